//! Warnings about input rules that are malformed, or that cannot apply where they stand.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::Value;

use super::{Warnings, protections, quoted};
use crate::{
    document::{
        Severity::{Advice, StopsApply, StopsWrite},
        form::Link,
        model::{
            Edge, Graph, NodeId, Types,
            date_rules::{Bound, SPELLINGS},
            input_rules::{Region, TextKind},
            texts::translations,
        },
    },
    domain::{closest, json},
};

const IN_TEST: &str = "A rule under \"if\", \"not\", \"contains\" or \"propertyNames\" is never checked. \
    Put it on the field, or under \"then\"";

/// This runs whenever a document is read, because it can close a field. The graph's expansion has
/// not been checked yet.
pub fn warn_about_misplaced_rules(graph: &Graph, warnings: &mut Warnings) {
    let mut names: Option<HashSet<&str>> = None;
    let mut in_tests = None;
    for (id, node) in graph.nodes.iter().enumerate() {
        let (Some(pointer), Some(rules)) = (&node.pointer, &node.input_rules) else {
            continue;
        };
        if rules.dates.is_empty() && rules.lowercase.is_none() && rules.implied_kind().is_none() {
            continue;
        }
        let names = names.get_or_insert_with(|| {
            let nodes = graph.nodes.iter();
            nodes.flat_map(|node| node.property_names()).collect()
        });
        let is_in_test = in_tests
            .get_or_insert_with(|| only_in_tests(graph))
            .contains(&id);
        let is_text = may_be_text(graph, id);
        let hints = &graph.written(id)["x-form"];
        for (key, kind, is_guard) in [
            ("domains", Some(TextKind::Email), true),
            ("schemes", Some(TextKind::WebAddress), true),
            ("region", Some(TextKind::Phone), false),
            ("lowercase", None, false),
        ] {
            let advice = match (&rules.region, rules.kind.zip(kind)) {
                _ if hints.get(key).is_none() => continue,
                _ if is_in_test => IN_TEST.into(),
                _ if !is_text => "It belongs on a text. In a list, put it on the \"items\"".into(),
                (_, Some((stated, meant))) if stated != meant => {
                    "It is for another \"format\"".into()
                }
                (Some(Region::Sibling(name)), _)
                    if key == "region" && !names.contains(name.as_str()) =>
                {
                    unknown_sibling(name, names)
                }
                _ => continue,
            };
            let here = format!("{pointer}/x-form/{key}");
            if is_guard {
                warnings.close(pointer, here, protections::message(key, &advice));
            } else {
                warnings.add(StopsWrite, here, format!("This is ignored. {advice}"));
            }
        }
        for (path, ..) in SPELLINGS {
            let bound = graph.written(id).pointer(path);
            let bound = bound.and_then(|value| Bound::read(path, value));
            let Some(advice) =
                bound.and_then(|bound| misplaced(is_in_test, is_text, &bound, names))
            else {
                continue;
            };
            let here = format!("{pointer}{path}");
            match path.strip_prefix("/x-form/") {
                Some(key) => warnings.close(pointer, here, protections::message(key, &advice)),
                None => warnings.add(StopsApply, here, format!("This is ignored. {advice}")),
            }
        }
    }
}

pub fn warn_about_input_rules(graph: &Graph, warnings: &mut Warnings) {
    for (id, node) in graph.nodes.iter().enumerate() {
        let Some(pointer) = &node.pointer else {
            continue;
        };
        let written = graph.written(id);
        // Other tools' spellings can be right for those tools, as a limit on a time is.
        for (path, ..) in SPELLINGS
            .iter()
            .filter(|(path, ..)| !path.starts_with("/x-form/"))
        {
            if written
                .pointer(path)
                .is_some_and(|value| Bound::read(path, value).is_none())
            {
                let message = format!("This is ignored. {}", Bound::advice(path));
                warnings.add(StopsApply, format!("{pointer}{path}"), message);
            }
        }
        let hints = &written["x-form"];
        if hints["widget"] == "country" && !graph.types(&[id]).meets(Types::STRING | Types::ARRAY) {
            let message = "This is ignored. A country is a text, such as \"CH\"";
            warnings.add(StopsWrite, format!("{pointer}/x-form/widget"), message);
        }
        if hints["minAge"]
            .as_u64()
            .zip(hints["maxAge"].as_u64())
            .is_some_and(|(least, most)| least > most)
        {
            warnings.add(
                StopsApply,
                format!("{pointer}/x-form/minAge"),
                "No date can pass, because this is above \"maxAge\"",
            );
        }
        if hints["links"].is_array() {
            warn_about_link_texts(written, pointer, warnings);
        }
    }
}

/// The subschemas that test a value, and describe none.
fn only_in_tests(graph: &Graph) -> HashSet<NodeId> {
    let describes =
        |edge: &Edge| !matches!(edge, Edge::If | Edge::Not | Edge::Contains | Edge::Names);
    let describing = HashSet::from_iter(graph.reach(&[graph.root], describes));
    &HashSet::from_iter(graph.reach(&[graph.root], |_| true)) - &describing
}

fn may_be_text(graph: &Graph, id: NodeId) -> bool {
    graph.reach(&[id], Edge::is_certain).iter().all(|part| {
        let stated = graph[*part].assertions.get("type");
        stated.is_none_or(|types| Types::named(types).meets(Types::STRING))
    })
}

/// What to write, if the rule cannot apply where it stands.
fn misplaced(
    is_in_test: bool,
    is_text: bool,
    bound: &Bound,
    names: &HashSet<&str>,
) -> Option<String> {
    match bound {
        _ if is_in_test => Some(IN_TEST.into()),
        _ if !is_text => {
            Some("It belongs on a date, which is a text with \"format\": \"date\"".into())
        }
        Bound::Sibling(name) if !names.contains(name.as_str()) => {
            Some(unknown_sibling(name, names))
        }
        _ => None,
    }
}

/// `names` are those of all of the document's properties.
fn unknown_sibling(name: &str, names: &HashSet<&str>) -> String {
    let mut sorted = Vec::from_iter(names.iter().copied());
    sorted.sort_unstable();
    match closest(name, sorted) {
        Some(meant) => format!("Write {}", quoted(meant)),
        None => format!(
            "No property is named {}. Name one in the same object",
            quoted(name)
        ),
    }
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
                warnings.add(Advice, format!("{pointer}/x-form/links"), message);
            }
        }
    }
}
