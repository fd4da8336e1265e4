"""Settings, from flags or SUBSETLAB_… variables. The API, workers and commands share them."""

import os
import tempfile
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from platformdirs import user_data_path
from pydantic import Field, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from subsetlab_core.cluster import ClusterAccess
from subsetlab_core.errors import InputError, SubsetlabError
from subsetlab_core.limits import Limits

LEUKEMIA_URL = (
    "https://raw.githubusercontent.com/vikrasingh/bss-suboptimal/"
    "3f8919aa4f0b663b7e0e7e3cb1364ddde18c45a0/"
    "tests/to_test_real_data_sets/Leukemia_data_set/Leukemia.RData"
)


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="SUBSETLAB_", env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=lambda: user_data_path("subsetlab"))
    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    url: str | None = None
    token: SecretStr | None = None
    cluster_host: str | None = None
    lease_seconds: float = Field(10.0, ge=2, le=86400)
    max_attempts: PositiveInt = 3
    core_locks: Path | None = None
    leukemia_url: str = LEUKEMIA_URL

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().absolute()

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token and not all("!" <= letter <= "~" for letter in token.get_secret_value()):
            raise ValueError("use ASCII letters, digits and punctuation only")
        return token

    def in_home(self, name: str) -> Path:
        """A path in the home folder, which is created on first use with mode 700."""
        self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        return self.home / name

    @property
    def sqlite_file(self) -> Path:
        return self.home / "subsetlab.db"

    @property
    def postgres_folder(self) -> Path:
        """Once it exists it is the home's database, and the SQLite file is only a backup."""
        return self.home / "postgres"

    def database_address(self) -> str:
        if self.database_url:
            return self.database_url.get_secret_value()
        if self.postgres_folder.exists():
            raise SubsetlabError(f"{self.home} has just moved to PostgreSQL; try again")
        return f"sqlite:///{quote(str(self.in_home(self.sqlite_file.name)))}"

    def joined_to(self, access: ClusterAccess, host: str) -> Self:
        return self.model_copy(
            update={
                "database_url": SecretStr(access.database_url(host)),
                "broker_url": self.broker_url or SecretStr(access.broker_url(host)),
            }
        )


def load_settings(**flags: Any) -> Settings:
    """Flags that were given win over the environment."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(error["msg"], f"SUBSETLAB_{str(error['loc'][0]).upper()}") from None


def private_temp_folder() -> Path:
    """This user's folder on this host. Its path is short, and the same in every Slurm job."""
    base = Path("/tmp") if os.access("/tmp", os.W_OK) else Path(tempfile.gettempdir())
    folder = base / f"subsetlab-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise SubsetlabError(f"{folder} is open to other users; remove it and try again")
    return folder
