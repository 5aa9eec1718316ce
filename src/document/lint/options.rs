//! Warnings about options that their field's `type` never accepts.

use serde_json::Value;

use super::Warnings;
use crate::{
    budget,
    document::{
        Severity,
        model::{Edge, Graph, Node, Types},
    },
    domain::json,
};

pub fn warn_about_options(graph: &Graph, warnings: &mut Warnings) {
    let stated = |node: &Node| node.assertions.get("type").map_or(Types::ALL, Types::named);
    for id in graph.whole_values() {
        budget::checkpoint();
        let parts = graph.reach(&[id], Edge::is_certain);
        let types = parts
            .iter()
            .fold(Types::ALL, |types, part| types & stated(&graph[*part]));
        for node in graph.possible(&[id]).into_iter().map(|id| &graph[id]) {
            // A field may narrow a shared list on purpose.
            let allowed = stated(node) & if node.shared { Types::ALL } else { types };
            let (Some(pointer), Some(options)) = (&node.pointer, node.listed_values()) else {
                continue;
            };
            for (index, option) in options.iter().enumerate() {
                // `$data` has a warning of its own.
                let is_reference = option.get("$data").is_some();
                if warnings.is_full() || is_reference || Types::of(option).meets(allowed) {
                    continue;
                }
                let place = if node.assertions.contains_key("const") {
                    json::pointer(pointer, "const")
                } else {
                    json::pointer(&json::pointer(pointer, "enum"), index)
                };
                // A form never offers null as an option.
                let severity = if option.is_null() {
                    Severity::Advice
                } else {
                    Severity::StopsApply
                };
                warnings.add(severity, place, describe(option, allowed));
            }
        }
    }
}

fn describe(option: &Value, allowed: Types) -> String {
    let advice = match option {
        Value::Null => "Add \"null\" to the \"type\", or remove the option",
        Value::Number(_) | Value::Bool(_) if allowed.meets(Types::STRING) => {
            "If it is a text, such as 01234 in YAML, put it in quotes"
        }
        _ => "Change the option or the \"type\"",
    };
    let option = option.to_string();
    let option = &option[..option.floor_char_boundary(80)];
    format!("The option {option} can never pass, because it is not of the \"type\". {advice}")
}
