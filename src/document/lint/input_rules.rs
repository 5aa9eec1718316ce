//! Warnings about input rules that are malformed, or that cannot apply where they stand.

use std::collections::HashSet;

use serde_json::Value;

use super::{Warnings, closest, quoted};
use crate::{
    document::{
        form::Link,
        model::{
            Graph, NodeId, Types,
            date_rules::{Bound, SPELLINGS},
        },
    },
    domain::json,
};

pub fn warn_about_input_rules(graph: &Graph, warnings: &mut Warnings) {
    let mut names = None;
    for (id, node) in graph.nodes.iter().enumerate() {
        let Some(pointer) = &node.pointer else {
            continue;
        };
        let written = graph.written(id);
        for (path, ..) in SPELLINGS {
            let Some(value) = written.pointer(path) else {
                continue;
            };
            let names = names.get_or_insert_with(|| {
                graph
                    .nodes
                    .iter()
                    .flat_map(|node| node.property_names())
                    .collect()
            });
            if let Some(fault) = date_rule(graph, id, path, value, names) {
                warnings.add(
                    format!("{pointer}{path}"),
                    format!("This is ignored. {fault}"),
                );
            }
        }
        let hints = &written["x-form"];
        if hints["widget"] == "country" && !graph.types(&[id]).meets(Types::STRING | Types::ARRAY) {
            let message = "This is ignored. A country is a text, such as \"CH\"";
            warnings.add(format!("{pointer}/x-form/widget"), message);
        }
        warn_about_link_texts(
            written,
            &hints["links"],
            format!("{pointer}/x-form/links"),
            warnings,
        );
    }
}

/// `names` are those of all of the document's properties.
fn date_rule(
    graph: &Graph,
    id: NodeId,
    path: &str,
    value: &Value,
    names: &HashSet<&str>,
) -> Option<String> {
    Some(match Bound::read(path, value) {
        None if path.ends_with("Age") => "Write a whole number of years, up to 200".into(),
        None => "Write a date such as \"2024-07-31\", \"today\", or {\"field\": \"start\"}".into(),
        _ if !graph.types(&[id]).meets(Types::STRING) => {
            "It belongs on a date, which is a text with \"format\": \"date\"".into()
        }
        Some(Bound::Sibling(name)) if !names.contains(name.as_str()) => {
            let mut sorted = Vec::from_iter(names.iter().copied());
            sorted.sort_unstable();
            match closest(&name, sorted) {
                Some(meant) => format!("Write {}", quoted(meant)),
                None => format!(
                    "No property is named {}. Name one in the same object",
                    quoted(&name)
                ),
            }
        }
        _ => return None,
    })
}

fn warn_about_link_texts(written: &Value, links: &Value, pointer: String, warnings: &mut Warnings) {
    let texts: Vec<_> = ["title", "description"]
        .iter()
        .filter_map(|key| written[key].as_str())
        .collect();
    for (index, link) in json::children(links).enumerate() {
        if let Some(link) = Link::read(link)
            && !texts.is_empty()
            && !texts.iter().any(|text| text.contains(&link.text))
        {
            let message = format!(
                "{} is no part of the title or the description, so a page has nothing to link",
                quoted(&link.text)
            );
            warnings.add(json::pointer(&pointer, index), message);
        }
    }
}
