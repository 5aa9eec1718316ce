//! The types and resolvers. Their doc comments are the API's published descriptions.

mod apply;
pub mod cursor;
mod document;
pub mod entities;
mod history;
mod mutation;
mod output;
mod query;
mod scalars;
mod search;
mod subscription;
mod user_schema;

use async_graphql::{MergedObject, SDLExportOptions, ValidationMode};
use document::rendered_fields::RenderedFields;
pub use mutation::UserSchemaError;
pub use scalars::{Json, to_graphql, to_json};

use crate::domain::limits;

/// Reads. All of them need the read permission, and see only the caller's resource owner.
#[derive(MergedObject, Default)]
#[graphql(name = "Query")]
pub struct FederatedQuery(query::Reads, entities::Entities);

/// Reads. All of them need the read permission, and see only the caller's resource owner.
#[derive(MergedObject, Default)]
struct Query(query::Reads);

pub type Schema =
    async_graphql::Schema<entities::QueryRoot, mutation::Mutation, subscription::Subscription>;

/// Runs only what `operation` has found valid, so it checks next to nothing itself.
pub fn executor() -> Schema {
    Schema::build(
        entities::QueryRoot::default(),
        mutation::Mutation,
        subscription::Subscription,
    )
    // It would be on anyway, but every root field would first search the types for an entity.
    .enable_federation()
    .enable_subscription_in_federation()
    .validation_mode(ValidationMode::Fast)
    .limit_recursive_depth(limits::QUERY_BRACKETS.max)
    .data(RenderedFields::new())
    .finish()
}

/// Plain SDL, without federation's fields and directives. A gateway asks `_service` for those.
pub fn sdl() -> String {
    let schema = async_graphql::Schema::new(
        Query::default(),
        mutation::Mutation,
        subscription::Subscription,
    );
    let sdl = schema.sdl_with_options(
        SDLExportOptions::new()
            .use_space_ident()
            .indent_width(2)
            .prefer_single_line_descriptions(),
    );
    // The built-in directives need no definition, and some tools refuse one.
    let lines: Vec<_> = sdl.lines().map(str::trim_end).collect();
    let blocks = lines.join("\n");
    let blocks = blocks
        .split("\n\n")
        .filter(|block| !block.contains("\ndirective @") && !block.starts_with("directive @"));
    blocks.collect::<Vec<_>>().join("\n\n").trim().to_owned() + "\n"
}
