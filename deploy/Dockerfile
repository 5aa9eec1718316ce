# From the root of the repository: docker build -f deploy/Dockerfile -t schemagate .

FROM rust:1.95-trixie AS build
# npm builds the console and fetches GraphiQL, to embed them.
RUN apt-get update && apt-get install -y --no-install-recommends npm
WORKDIR /source
COPY . .
RUN SCHEMAGATE_GRAPHIQL=embed cargo build --profile dist --locked && mkdir /data

FROM gcr.io/distroless/cc-debian13:nonroot
COPY --from=build /source/target/dist/schemagate /usr/local/bin/schemagate
COPY --from=build --chown=nonroot:nonroot /data /data
USER nonroot
WORKDIR /data
VOLUME /data
ENV SCHEMAGATE_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["schemagate", "health"]
ENTRYPOINT ["schemagate"]
CMD ["serve"]
