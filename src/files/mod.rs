//! What is on disk: people's files of schemas and of users, the folder that `apply` reads and `pull`
//! writes, and our own exports.
//!
//! Imports run one way: `pull` → `folder` → `schemas` → `archive` and `tree` → the rest.

mod archive;
pub mod folder;
mod git;
mod names;
mod pages;
mod parallel;
pub mod pull;
mod schemas;
mod syntax;
#[cfg(test)]
mod tests;
mod tree;
mod unparsed;
pub mod users;
mod walk;

pub use archive::Writer;
pub use pages::Pages;
pub use schemas::{input::Input, loaded::Loaded, record::read_document};
pub use syntax::{
    encoding::decode,
    source::{Diagnostic, Source},
};
