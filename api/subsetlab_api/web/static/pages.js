// Keeps pages up to date. The server renders everything; this only fetches parts again.

const TICK_MS = 1000;
const RESULTS_MS = 3000;
// Results are asked for so seldom that they take at most this share of the server's time.
const RESULTS_SHARE = 0.15;
const TYPING_MS = 350;

const byId = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// Change only what differs, so that focus, selection and scrolling stay as they are.
function morph(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!old.tagName || old.tagName !== fresh.tagName) {
    old.replaceWith(fresh);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  const rest = [...old.childNodes];
  for (const node of [...fresh.childNodes]) {
    // A node with an id is matched by that id, wherever it stands among its siblings.
    const pairs = (other, at) => (node.id ? other.id === node.id : at === 0 && !other.id);
    const place = rest.findIndex(pairs);
    if (place < 0) {
      old.insertBefore(node, rest[0] ?? null);
    } else {
      rest.splice(0, place).forEach((gone) => gone.remove());
      morph(rest.shift(), node);
    }
  }
  rest.forEach((gone) => gone.remove());
}

async function refresh(part, address, options) {
  const response = await fetch(address, options);
  // The user was signed out or the experiment deleted. Reloading shows which.
  if (!options && [401, 404].includes(response.status)) location.reload();
  if (!response.ok) throw new Error(`The service answered ${response.status}.`);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  morph(part, page.getElementById(part.id));
}

// A figure that is out of date is drawn again only once it is in view.
const staleFigures = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    if (isIntersecting) redrawing = redrawing.then(() => redraw(target));
  }
});
let redrawing = Promise.resolve();

async function redraw(image) {
  staleFigures.unobserve(image);
  image.dataset.address ??= image.src;
  try {
    const response = await fetch(image.dataset.address);
    if (!response.ok) return;
    const shown = image.src;
    image.src = URL.createObjectURL(await response.blob());
    URL.revokeObjectURL(shown);
  } catch {
    // The old figure stays, and `follow` reports the lost connection.
  }
}

async function refreshResults(results) {
  await refresh(results, location.href);
  for (const image of document.querySelectorAll(".plot img")) staleFigures.observe(image);
  await sleep(100); // For the observer to report.
  await redrawing;
}

// The `live` part is cheap to fetch. It has a `data-live` address for as long as it may change.
async function follow(live, results) {
  let due = 0;
  let isFinal = !live.dataset.live;
  while (!isFinal) {
    await sleep(TICK_MS);
    if (document.hidden) continue;
    try {
      if (live.dataset.live) await refresh(live, live.dataset.live);
      const start = performance.now();
      const isBehind = results && results.dataset.version !== live.dataset.version;
      if (isBehind && (start > due || !live.dataset.live)) {
        await refreshResults(results);
        due = start + Math.max(RESULTS_MS, (performance.now() - start) / RESULTS_SHARE);
      }
      isFinal = !live.dataset.live;
      byId("offline").hidden = true;
    } catch {
      byId("offline").hidden = false;
    }
  }
}

function checkWhileTyping(editor, verdict) {
  let timer;
  let checks = Promise.resolve();
  const check = async () => {
    try {
      await refresh(verdict, verdict.dataset.address, {
        method: "POST",
        body: new FormData(editor.form),
      });
    } catch {
      verdict.textContent = "The spec could not be checked. Press Check to see why.";
      delete verdict.dataset.line;
    }
    editor.style.setProperty("--line-at-fault", verdict.dataset.line ?? 0);
    editor.ariaInvalid = Boolean(verdict.querySelector(".error"));
  };
  editor.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(() => (checks = checks.then(check)), TYPING_MS);
  });
  // The user may have typed before this script arrived.
  if (editor.value !== editor.defaultValue) checks = check();
}

function closeMenus(event) {
  for (const menu of document.querySelectorAll(".menu[open]")) {
    if (event.key === "Escape") menu.querySelector("summary").focus();
    if (event.key === "Escape" || !menu.contains(event.target)) menu.open = false;
  }
}

document.addEventListener("click", closeMenus);
document.addEventListener("keyup", closeMenus);
if (byId("live")) follow(byId("live"), byId("results"));
if (byId("verdict")) checkWhileTyping(byId("spec"), byId("verdict"));
