FROM python:3.11-slim

COPY . /source
RUN pip install --no-cache-dir -c /source/constraints.txt "/source[postgres,formats]" \
    && useradd --create-home --uid 1000 subsetlab \
    && install -d -o subsetlab /home/subsetlab/.cache /var/lib/subsetlab /var/lock/subsetlab

USER subsetlab
ENV SUBSETLAB_HOME=/var/lib/subsetlab
EXPOSE 8000
ENTRYPOINT ["subsetlab"]
CMD ["serve", "--host", "0.0.0.0"]
