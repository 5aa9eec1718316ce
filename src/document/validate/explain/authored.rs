//! Finds the author's own message for a violation, in `errorMessage` as ajv-errors reads it.
//! Templates are not expanded, so a message never repeats a value.

use serde_json::Value;

use super::exclusions::{EXCLUSIVE, TOGETHER};
use crate::{
    document::{
        model::{Graph, NodeId, Texts, input_rules::Domains, texts::visible},
        validate::{Submission, Violation},
    },
    domain::json,
};

const KEYWORDS: [&str; 2] = ["errorMessage", "x-jsf-errorMessage"];

/// Picks a text out of the value of `errorMessage`.
type Pick<'p, 'a> = &'p dyn Fn(&'a Value) -> Option<&'a str>;

pub fn message<'a>(
    submission: &Submission<'a>,
    violation: &Violation,
    texts: &Texts,
) -> Option<&'a str> {
    let graph = submission.graph;
    if !graph.has_messages {
        return None;
    }
    let mut along = graph.applicable_along(submission.top, submission.data(), &violation.pointer);
    let mut own = along.pop().unwrap_or_default();
    own.retain(|id| !has_another_rule(graph, *id, violation));
    let [own, parent] = [own, along.pop().unwrap_or_default()]
        .map(|ids| Vec::from_iter(ids.into_iter().map(|id| graph.written(id))));
    let find = |holders: &[&'a Value], pick: Pick<'_, 'a>| {
        let plain = || {
            holders
                .iter()
                .flat_map(|holder| KEYWORDS.map(|keyword| &holder[keyword]))
                .find_map(pick)
        };
        texts
            .translated(holders, "errorMessage", pick)
            .or_else(plain)
    };
    let name = json::steps(&violation.pointer).last().unwrap_or_default();
    let for_any_keyword = |messages: &'a Value| visible(messages).or(visible(&messages["_"]));
    match violation.keyword.as_str() {
        keyword @ ("required" | "dependentRequired") => {
            find(&own, &|messages| visible(&messages["required"])).or_else(|| {
                find(&parent, &|messages| {
                    let lists = [keyword, "required"].map(|key| &messages[key]);
                    lists
                        .into_iter()
                        .find_map(|list| visible(&list[&name]).or(visible(list)))
                })
            })
        }
        keyword @ ("additionalProperties" | "unevaluatedProperties" | "propertyNames") => {
            find(&parent, &|messages| visible(&messages[keyword]))
        }
        // The rule is on the object, though the violation is on its fields.
        keyword
            if [EXCLUSIVE, TOGETHER]
                .iter()
                .any(|key| violation.params[key].is_array()) =>
        {
            find(&parent, &|messages| {
                visible(&messages[keyword]).or(for_any_keyword(messages))
            })
        }
        keyword @ ("permission" | "conflict") => {
            find(&own, &|messages| visible(&messages[keyword]))
        }
        keyword => find(&own, &|messages| {
            visible(&messages[keyword]).or(for_any_keyword(messages))
        })
        .or_else(|| {
            find(&parent, &|messages| {
                visible(&messages["properties"][&name]).or(visible(&messages["items"]))
            })
        }),
    }
}

/// Whether the subschema gives the failed keyword another value, as the other branch of a condition
/// does. Its message is then about that other rule.
fn has_another_rule(graph: &Graph, id: NodeId, violation: &Violation) -> bool {
    let Violation {
        keyword, params, ..
    } = violation;
    let rule = match keyword.as_str() {
        "minAge" | "maxAge" | "domains" => graph.written(id)["x-form"].get(keyword),
        _ => graph[id].assertions.get(keyword),
    };
    let Some(rule) = rule else {
        return false;
    };
    let (rule, failed) = match keyword.as_str() {
        "pattern" => (
            graph
                .browser_pattern(rule.as_str().unwrap_or_default())
                .into(),
            &params["pattern"],
        ),
        "domains" => (
            Domains::read(rule).unwrap_or_default().allow.into(),
            &params["allow"],
        ),
        "const" => (rule.clone(), &params["allowed"][0]),
        "enum" => (rule.clone(), &params["allowed"]),
        "format" | "multipleOf" => (rule.clone(), &params[keyword]),
        _ => (rule.clone(), &params["limit"]),
    };
    !failed.is_null() && !json::is_same(&rule, failed)
}
