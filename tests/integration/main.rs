//! Tests of the real binary, through real sockets and databases. `docs/development.md` says how to
//! run the ignored ones.

mod access;
mod caching;
mod compatibility;
mod costly;
mod documents;
mod durability;
mod export;
mod failover;
mod forms;
mod graphql_http;
mod graphql_reads;
mod graphql_writes;
mod grpc;
mod guides;
mod import;
mod jwt;
mod limits;
mod model;
mod neighbours;
mod observability;
mod oidc;
mod operations;
mod outages;
mod overload;
mod postgres;
mod proxy;
mod remote_import;
mod replicas;
mod resources;
mod rest;
mod samples;
mod subscriptions;
mod support;
mod upgrades;
mod validation;
