# The full image has the C compiler that the hot paths want. The one that runs has none.
FROM python:3.11.13-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/fixbus \
 && /opt/fixbus/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/fixbus /opt/fixbus
ENV PATH=/opt/fixbus/bin:$PATH
RUN useradd --uid 10001 --create-home fixbus
USER 10001
WORKDIR /home/fixbus
ENTRYPOINT ["fixbus"]
CMD ["--help"]
