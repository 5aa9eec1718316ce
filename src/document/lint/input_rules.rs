//! Warnings about input rules that are malformed, or that cannot apply where they stand.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::Value;

use super::{Warnings, quoted};
use crate::{
    document::{
        form::Link,
        model::{
            Graph, NodeId, Types,
            date_rules::{Bound, SPELLINGS},
            texts::translations,
        },
    },
    domain::{closest, json},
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
        if hints["minAge"]
            .as_u64()
            .zip(hints["maxAge"].as_u64())
            .is_some_and(|(least, most)| least > most)
        {
            warnings.add(
                format!("{pointer}/x-form/minAge"),
                "No date can pass, because this is above \"maxAge\"",
            );
        }
        if hints["links"].is_array() {
            warn_about_link_texts(written, pointer, warnings);
        }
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

/// In the plain texts, and in each language that translates one of them.
fn warn_about_link_texts(written: &Value, pointer: &str, warnings: &mut Warnings) {
    let languages: IndexSet<_> = translations(written).map(|(tag, ..)| Some(tag)).collect();
    for language in [None].into_iter().chain(languages) {
        let translated = |wanted: &str| {
            let mut all = translations(written);
            all.find_map(|(tag, keyword, value)| {
                (Some(tag) == language && keyword == wanted).then_some(value)
            })
        };
        let texts =
            ["title", "description"].map(|key| translated(key).unwrap_or(&written[key]).as_str());
        let links = translated("links").unwrap_or(&written["x-form"]["links"]);
        for link in json::children(links).filter_map(Link::read) {
            if texts != [None, None]
                && !texts.iter().flatten().any(|text| text.contains(&link.text))
            {
                let place = language
                    .map(|tag| format!(" in {}", quoted(tag)))
                    .unwrap_or_default();
                let message = format!(
                    "{} is no part of the title or the description{place}, so a page has nothing to link",
                    quoted(&link.text)
                );
                warnings.add(format!("{pointer}/x-form/links"), message);
            }
        }
    }
}
