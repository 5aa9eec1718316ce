//! A GraphQL gateway for user schemas. This library is the inside of the `schemagate` binary, and
//! has no API of its own beyond [`main`]. `docs/architecture.md` is its map.
//!
//! Imports run one way: `cli` → `server` → the protocols → `pipeline` → `auth` → `registry` →
//! `store` and `document` → `budget` → `domain`.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod auth;
mod budget;
mod cli;
mod document;
mod domain;
mod files;
#[cfg(fuzzing)]
pub mod fuzzing;
mod graphql;
mod language;
mod outbound;
mod pipeline;
mod registry;
mod remote;
mod server;
mod shim;
#[cfg(test)]
mod snapshots;
mod store;
mod v3alpha;

pub use cli::main;
