//! Compiles validators that can be stopped.
//!
//! A subschema becomes `allOf: [checkpoint, subschema]`, where the [`Checkpoint`] is a keyword of
//! ours that checks the budget. `jsonschema` runs a custom keyword after its own, so the `allOf` is
//! needed to run ours first.

use std::{
    cell::{Cell, RefCell},
    collections::HashSet,
};

use jsonschema::{
    Draft, PatternCache, Validator,
    json::{Json, SerdeJson},
};
use serde_json::{Map, Value, json};

use super::{
    checkpoint::{self, Checkpoint},
    shortcuts,
};
use crate::{
    budget,
    document::{
        invalid,
        model::{
            Edge, Graph, NodeId, Position,
            emit::{self, Use},
        },
        pattern,
    },
    domain::{Error, Result},
};

/// Its value is the index of its [`Checkpoint`].
const CHECKPOINT_KEYWORD: &str = "x-meter";

/// Holds the id of the subschema under a `not`. An error has a copy of that subschema.
const ID_KEYWORD: &str = "$comment";

pub fn compile<F: Json>(
    graph: &Graph,
    root: NodeId,
    patterns: PatternCache,
) -> Result<Validator<F>> {
    build(graph, &[root], patterns, |finish| {
        emit::with_named_unions(graph, Use::root(root, None), finish)
    })
}

/// A validator that requires no value which the view leaves for the backend to set. `None` if the
/// document requires none.
pub fn compile_for_view(root: Position<'_>, patterns: PatternCache) -> Result<Option<Validator>> {
    let graph = root.graph;
    let whole = Use::root(graph.root, Some(root));
    let differs = Cell::new(false);
    if graph.is_restricted {
        emit::finished(graph, whole, &|used, schema| {
            let is_same = |(keyword, value)| schema.get(keyword) == Some(value);
            differs.set(differs.get() || !graph[used.id].assertions.iter().all(is_same));
            Value::Null
        });
    }
    let emit = |finish: emit::Finish<'_>| emit::with_named_unions(graph, whole, finish);
    let built = differs
        .get()
        .then(|| build(graph, &[graph.root], patterns, emit));
    built.transpose()
}

/// A validator with no checkpoints, for verdicts alone. Nothing can stop it.
pub fn compile_unlimited<F: Json>(graph: &Graph) -> Result<Validator<F>> {
    let schema = emit::finished(graph, Use::root(graph.root, None), &|used, schema| {
        if graph[used.id].never {
            false.into()
        } else {
            in_order(None, schema)
        }
    });
    let built = options(PatternCache::new()).build(&schema);
    built.map_err(Error::internal)
}

/// One validator for several subschemas. Give it an object that has a value under a subschema's id.
pub fn compile_each(graph: &Graph, ids: &[NodeId]) -> Result<Validator> {
    build(graph, ids, PatternCache::new(), |finish| {
        emit::each(graph, ids, finish)
    })
}

fn build<F: Json>(
    graph: &Graph,
    roots: &[NodeId],
    patterns: PatternCache,
    emit: impl FnOnce(emit::Finish<'_>) -> Value,
) -> Result<Validator<F>> {
    let edges = graph
        .reach(roots, |_| true)
        .into_iter()
        .flat_map(|id| &graph[id].edges);
    let branches: Vec<_> = edges
        .filter(|(edge, _)| matches!(edge, Edge::AnyOf(_) | Edge::OneOf(_)))
        .map(|(_, id)| *id)
        .collect();
    let in_union: HashSet<_> = graph.reach(&branches, |_| true).into_iter().collect();
    let checkpoints = RefCell::new(Vec::new());
    let finish = |Use { id, under, .. }: Use<'_>, mut schema: Map<String, Value>| {
        if graph[id].accepts_anything() {
            return Value::Bool(true);
        }
        let is_in_union = in_union.contains(&id);
        if under == "properties" && checkpoint::is_plain(&graph[id], is_in_union) {
            return schema.into();
        }
        if let Some((negated, Value::Object(inner))) =
            graph[id].edge(&Edge::Not).zip(schema.get_mut("not"))
        {
            inner.insert(ID_KEYWORD.into(), negated.to_string().into());
        }
        // `jsonschema` compiles all the patterns of an object's keys in one go, unless they are in
        // the cache.
        for (text, _) in graph[id].key_patterns() {
            budget::checkpoint();
            let _ = options::<SerdeJson>(patterns.clone())
                .build(&json!({ "patternProperties": { text: false } }));
        }
        let mut checkpoints = checkpoints.borrow_mut();
        checkpoints.push(Checkpoint::new(graph, &graph[id], under, is_in_union));
        let checkpoint = json!({ CHECKPOINT_KEYWORD: checkpoints.len() - 1 });
        in_order(Some(checkpoint), schema)
    };
    let schema = emit(&finish);
    let checkpoints = checkpoints.take();
    let options = options::<F>(patterns).with_keyword(CHECKPOINT_KEYWORD, move |_, index, _| {
        budget::checkpoint();
        let index = index.as_u64().unwrap_or_default() as usize;
        Ok(Box::new(checkpoints[index].clone()))
    });
    options.build(&schema).or_else(|error| {
        graph
            .patterns
            .values()
            .try_for_each(pattern::Pattern::ensure_compiles)?;
        Err(invalid("", error.masked().to_string()))
    })
}

/// One subschema that runs the checkpoint, then a long `required`, and then the rest.
fn in_order(checkpoint: Option<Value>, mut schema: Map<String, Value>) -> Value {
    let mut parts = Vec::from_iter(checkpoint);
    parts.extend(shortcuts::split_required(&mut schema));
    if parts.is_empty() || !schema.is_empty() {
        parts.push(schema.into());
    }
    match <[Value; 1]>::try_from(parts) {
        Ok([only]) => only,
        Err(parts) => Value::from_iter([("allOf", parts)]),
    }
}

/// The subschema that an error of `not` is about.
pub fn negated_id(copy: &Value) -> Option<NodeId> {
    copy[ID_KEYWORD].as_str()?.parse().ok()
}

fn options<F: Json>(patterns: PatternCache) -> shortcuts::Options<F> {
    let options = jsonschema::options_for::<F>()
        .offline()
        .with_draft(Draft::Draft202012)
        .should_validate_formats(true)
        .with_pattern_options(pattern::options())
        .with_pattern_cache(patterns);
    shortcuts::add_to(options)
}
