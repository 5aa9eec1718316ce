//! Where one document has a value of an earlier revision.

use serde_json::{Value, json};

use crate::document::{
    compat::declared,
    model::{Edge, Graph, NodeId, Step, emit},
    upgrade::{FieldPath, Part, UpgradeStep},
};

#[derive(Clone)]
pub struct Place {
    pub path: FieldPath,
    /// The subschemas of the object or list around it.
    pub outer: Vec<NodeId>,
    pub step: Step,
}

impl Place {
    /// Where the steps take it. `None` if they drop it.
    pub fn after(self, graph: &Graph, steps: &[UpgradeStep]) -> Option<Self> {
        let path = self.path.after(steps)?;
        if path == self.path {
            return Some(self);
        }
        let enter =
            |outer: Vec<_>, part: &Part| graph.step_or_rest(&graph.possible(&outer), &part.step());
        Some(Self {
            outer: path.parent().iter().fold(vec![graph.root], enter),
            step: path.last()?.step(),
            path,
        })
    }

    pub fn subschemas(&self, graph: &Graph) -> Vec<NodeId> {
        graph.step_or_rest(&graph.possible(&self.outer), &self.step)
    }

    pub fn is_named(&self, graph: &Graph) -> bool {
        let names = || declared::names(graph, &graph.possible(&self.outer));
        matches!(&self.step, Step::Key(name) if names().contains(name.as_str()))
    }
}

/// A schema for the value at a place. What only branches say of it counts as
/// alternatives.
pub fn rule(graph: &Graph, place: &Place, side: usize) -> Value {
    let possible = place.subschemas(graph);
    let certain = graph.step(&graph.reach(&place.outer, Edge::is_certain), &place.step);
    let (keyword, ids) = match (certain.is_empty(), possible.is_empty()) {
        (true, true) => return json!({}),
        (true, false) => ("anyOf", possible),
        (false, _) => ("allOf", certain),
    };
    let each = ids.into_iter().map(|id| {
        let mut schema = emit::plain(graph, id);
        // Its references lead to its own `$defs`, so it needs an address of its own.
        if schema.get("$defs").is_some() {
            schema["$id"] = format!("part-{side}-{id}").into();
        }
        schema
    });
    json!({ keyword: Value::from_iter(each) })
}
