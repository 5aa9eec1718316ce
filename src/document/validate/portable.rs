//! Writes a document as plain JSON Schema 2020-12 for one view, with our extensions resolved. Other
//! validators then accept the same data as `validate`.

use std::collections::HashSet;

use serde_json::{Map, Value, json};

use crate::document::model::{
    Edge, Position, Purpose, Types, Write,
    emit::{self, Use},
};

const ANNOTATIONS: [&str; 7] = [
    "title",
    "description",
    "default",
    "examples",
    "deprecated",
    "readOnly",
    "writeOnly",
];

const FOR_OTHER_KEYS: [&str; 2] = ["additionalProperties", "unevaluatedProperties"];

pub fn schema(root: Position<'_>) -> Value {
    let graph = root.graph;
    let finish = |used: Use<'_>, plain: Map<String, Value>| {
        if graph[used.id].never {
            return false.into();
        }
        let written = graph.written(used.id);
        let annotations = ANNOTATIONS
            .iter()
            .filter_map(|keyword| Some((keyword.to_string(), written.get(keyword)?.clone())));
        let mut schema: Map<_, _> = annotations.chain(plain).collect();
        if let Some(Value::String(text)) = schema.get_mut("pattern") {
            *text = graph.browser_pattern(text).into();
        }
        if let Some(Value::Object(patterns)) = schema.get_mut("patternProperties") {
            let respell = |(text, inner): (String, _)| (graph.browser_pattern(&text).into(), inner);
            *patterns = std::mem::take(patterns).into_iter().map(respell).collect();
        }
        match used.position {
            Some(position) => for_view(used, position, schema),
            None => schema.into(),
        }
    };
    let (body, definitions) = emit::for_people(root, &finish);
    let mut schema = json!({ "$schema": "https://json-schema.org/draft/2020-12/schema" });
    match body {
        Value::Object(body) => body
            .into_iter()
            .for_each(|(key, value)| schema[key] = value),
        _ => schema["not"] = json!({}),
    }
    if !definitions.is_empty() {
        schema["$defs"] = definitions.into();
    }
    schema
}

/// On a profile page, the items of a list carry their readable locked values.
fn can_be_sent(position: Position<'_>, is_in_list: bool) -> bool {
    let is_carried = is_in_list && position.read && position.view().purpose == Purpose::Profile;
    is_carried || !position.is_always_locked()
}

fn for_view(used: Use<'_>, position: Position<'_>, mut schema: Map<String, Value>) -> Value {
    let is_whole_value = !matches!(
        used.under,
        "$ref" | "allOf" | "anyOf" | "oneOf" | "then" | "else" | "dependentSchemas"
    );
    if is_whole_value && !can_be_sent(position, used.is_in_list) {
        return match used.under {
            "prefixItems" => json!({ "type": "null" }),
            _ => false.into(),
        };
    }
    if position.view().purpose == Purpose::Profile {
        // The stored user may have these, and then they can be left out.
        emit::keep_required(&mut schema, |name| {
            let member = position.member(name);
            member.write == Write::Yes && member.read
        });
    }
    let mut entries = position.entry_schemas();
    let is_closed =
        position.is_described && entries.all(|(edge, _)| matches!(edge, Edge::Pattern(_)));
    if is_closed {
        schema.retain(|keyword, inner| !FOR_OTHER_KEYS.contains(&&**keyword) || *inner == false);
    }
    if is_whole_value && position.certain.first().is_none_or(|id| *id == used.id) {
        add_type(position, &mut schema);
        add_members(used, position, is_closed, &mut schema);
    }
    schema.into()
}

/// What is drawn as a group or a list must be one. Ajv's strict mode asks for the type too.
fn add_type(position: Position<'_>, schema: &mut Map<String, Value>) {
    let name = match position.types.without(Types::NULL) {
        Types::OBJECT => "object",
        Types::ARRAY => "array",
        _ => return,
    };
    schema
        .entry("type")
        .or_insert(match position.types.meets(Types::NULL) {
            true => json!([name, "null"]),
            false => json!(name),
        });
}

/// Names what only branches declare, since a lock holds whichever branch has it, and then refuses
/// all other keys.
fn add_members(
    used: Use<'_>,
    position: Position<'_>,
    is_closed: bool,
    schema: &mut Map<String, Value>,
) {
    let graph = position.graph;
    let is_closing = is_closed && !FOR_OTHER_KEYS.iter().any(|key| schema.contains_key(*key));
    let own = graph.parts_of_field(used.id);
    let own: HashSet<_> = own
        .iter()
        .flat_map(|id| graph[*id].property_names())
        .collect();
    let tested = position
        .applicable
        .iter()
        .flat_map(|id| graph[*id].property_names());
    let names = position.members().map(|(name, _)| name).chain(tested);
    for name in names.filter(|name| !own.contains(name)) {
        let is_allowed = can_be_sent(position.member(name), used.is_in_list);
        if is_closing || !is_allowed {
            schema.entry("properties").or_insert(json!({}))[name] = is_allowed.into();
        }
    }
    if !is_closing {
        return;
    }
    for (edge, _) in position.entry_schemas() {
        if let Edge::Pattern(text) = edge {
            let patterns = schema.entry("patternProperties").or_insert(json!({}));
            let inner = &mut patterns[graph.browser_pattern(text)];
            *inner = if inner.is_null() {
                true.into()
            } else {
                inner.take()
            };
        }
    }
    let keyword = FOR_OTHER_KEYS[usize::from(graph[used.id].has_parts())];
    schema.insert(keyword.into(), false.into());
}
