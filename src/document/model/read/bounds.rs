//! The limits on a document's size, as written and with its references expanded.

use serde_json::Value;

use crate::{
    document::{
        invalid,
        model::{Graph, NodeId},
    },
    domain::{Result, json, limits},
};

pub fn check_size(value: &Value) -> Result<()> {
    // Nothing that this counts as a byte is written with over 32, so most users need not be written out.
    if json::is_small(value, limits::DOCUMENT_BYTES.max / 32) {
        return Ok(());
    }
    limits::DOCUMENT_DEPTH.enforce(json::depth(value))?;
    limits::DOCUMENT_BYTES.enforce(json::length(value))
}

/// Refuses the one key that would not come back as it was stored.
pub fn check_keys(value: &Value) -> Result<()> {
    fn find(value: &Value) -> Option<String> {
        match value {
            Value::Object(object) if object.contains_key(json::RESERVED_KEY) => {
                Some(json::pointer("", json::RESERVED_KEY))
            }
            Value::Object(object) => object
                .iter()
                .find_map(|(key, inner)| find(inner).map(|rest| json::pointer("", key) + &rest)),
            Value::Array(items) => items
                .iter()
                .enumerate()
                .find_map(|(index, inner)| find(inner).map(|rest| format!("/{index}{rest}"))),
            _ => None,
        }
    }
    find(value).map_or(Ok(()), |pointer| {
        Err(invalid(pointer, "this key is reserved"))
    })
}

/// Counts the subschemas with every `$ref` expanded. Once this passes, every walk over the graph
/// ends soon.
pub fn check_expansion(graph: &Graph) -> Result<usize> {
    let mut walk = Walk {
        graph,
        levels: vec![None; graph.nodes.len()],
        count: 0,
    };
    walk.visit(graph.root, 1, 0)?;
    Ok(walk.count)
}

struct Walk<'a> {
    graph: &'a Graph,
    /// For each node on the current path, how far into the data it applies.
    levels: Vec<Option<usize>>,
    count: usize,
}

impl Walk<'_> {
    fn visit(&mut self, id: NodeId, depth: usize, level: usize) -> Result<()> {
        self.count += 1;
        limits::SUBSCHEMAS.enforce(self.count)?;
        limits::EXPANDED_DEPTH.enforce(depth)?;
        self.levels[id] = Some(level);
        for (edge, next) in &self.graph[id].edges {
            let level = level + usize::from(!edge.is_in_place());
            match self.levels[*next] {
                None => self.visit(*next, depth + 1, level)?,
                Some(earlier) if earlier == level => {
                    let pointer = json::pointer(
                        self.graph[id].pointer.as_deref().unwrap_or_default(),
                        edge.keyword(),
                    );
                    return Err(invalid(
                        pointer,
                        "this leads back to itself without entering a property or item, so \
                         validation would never end",
                    ));
                }
                Some(_) => {}
            }
        }
        self.levels[id] = None;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_value_that_is_long_only_when_it_is_written_is_still_refused() {
        for item in [
            json!(-1.2345678901234567e-300),
            json!("\u{1}"),
            json!({ "": f64::MIN }),
        ] {
            let most = (limits::DOCUMENT_BYTES.max - 1) / (json::length(&item) + 1);
            let list = |count| Value::from(vec![item.clone(); count]);
            assert_eq!(check_size(&list(most)), Ok(()));
            assert!(check_size(&list(most + 1)).is_err(), "{item}");
        }
    }
}
