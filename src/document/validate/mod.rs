//! Validates user data as one audience, and says what a person must fix.

mod explain;
mod message;
mod unions;

use jsonschema::Validator;
use serde_json::{Value, json};

use super::{
    access::{Access, Audience},
    graph::{Graph, NodeId, Step},
    validator,
};
use crate::domain::{Error, Result, json, limits};

#[derive(Clone, Debug, PartialEq)]
pub struct Violation {
    pub pointer: String,
    pub keyword: String,
    pub params: Value,
    /// Never repeats the submitted value.
    pub message: String,
}

impl Violation {
    fn new(pointer: impl Into<String>, keyword: &str, params: Value) -> Self {
        Self {
            pointer: pointer.into(),
            keyword: keyword.into(),
            message: message::of(keyword, &params),
            params,
        }
    }
}

pub fn violations(
    graph: &Graph,
    validator: &Validator,
    data: &Value,
    audience: Audience,
) -> Result<Vec<Violation>> {
    let view = View {
        graph,
        data,
        audience: graph.has_grants().then_some(audience),
    };
    let mut found = Vec::new();
    if let Some(audience) = view.audience {
        forbidden(
            graph,
            audience,
            &graph.applicable(&[graph.root]),
            data,
            "",
            &mut found,
        );
    }
    if !validator.is_valid(data) {
        let faults =
            match validator::listing(data, || explain::all(&view, validator.iter_errors(data))) {
                // Listing every error takes too much memory, so report only the first. If this
                // audience is not shown that one, there is nothing to report, and the limit is the
                // answer.
                Err(limit @ Error::Limit(limits::LISTING_MEMORY)) => {
                    let first = validator::listing(data, || {
                        explain::all(&view, validator.validate(data).err())
                    })?;
                    if first.is_empty() {
                        Err(limit)
                    } else {
                        Ok(first)
                    }
                }
                listed => listed,
            }?;
        found.extend(faults);
    }
    found.truncate(limits::VIOLATIONS);
    Ok(found)
}

/// Reports the outermost submitted values that the audience cannot write.
fn forbidden(
    graph: &Graph,
    audience: Audience,
    applicable: &[NodeId],
    value: &Value,
    pointer: &str,
    found: &mut Vec<Violation>,
) {
    if applicable.is_empty() || found.len() >= limits::VIOLATIONS {
        return;
    }
    let writable = graph.access(applicable, audience, Access::FULL).write;
    // The root is not a field, so a permission there is reported on each of its properties.
    if !(writable || pointer.is_empty() && value.is_object()) {
        return found.push(Violation::new(pointer, "permission", json!({})));
    }
    let members = value
        .as_object()
        .into_iter()
        .flatten()
        .map(|(key, inner)| (Step::Key(key.clone()), key.clone(), inner));
    let items = value
        .as_array()
        .into_iter()
        .flatten()
        .enumerate()
        .map(|(index, inner)| (Step::Index(index), index.to_string(), inner));
    for (step, name, inner) in members.chain(items) {
        let inner_applicable = if writable {
            graph.enter(applicable, &step)
        } else {
            applicable.to_vec()
        };
        forbidden(
            graph,
            audience,
            &inner_applicable,
            inner,
            &json::pointer(pointer, name),
            found,
        );
    }
}

/// The document and the data, as an audience meets them.
struct View<'a> {
    graph: &'a Graph,
    data: &'a Value,
    /// `None` when the document has no permissions.
    audience: Option<Audience>,
}

impl View<'_> {
    /// The subschemas that apply to each value from the root to the pointer, which need not exist
    /// in the data.
    fn applicable_along(&self, pointer: &str) -> Vec<Vec<NodeId>> {
        let mut applicable_along = vec![self.graph.applicable(&[self.graph.root])];
        let mut value = self.data;
        for name in json::steps(pointer) {
            let (step, inner) = match name.parse() {
                Ok(index) if value.is_array() => (Step::Index(index), &value[index]),
                _ => (Step::Key(name.clone()), &value[name]),
            };
            applicable_along.push(
                self.graph
                    .enter(&applicable_along[applicable_along.len() - 1], &step),
            );
            value = inner;
        }
        applicable_along
    }

    fn can_write(&self, pointer: &str) -> bool {
        self.audience.is_none_or(|audience| {
            self.graph
                .access(
                    &self.applicable_along(pointer).concat(),
                    audience,
                    Access::FULL,
                )
                .write
        })
    }

    fn declares(&self, parent: &str, name: &str) -> bool {
        let applicable = self.applicable_along(parent).pop().unwrap_or_default();
        !self
            .graph
            .step(&applicable, &Step::Key(name.into()))
            .is_empty()
    }
}
