//! Random schemas, users and edits. A property's name says how it is locked, so that a test can
//! tell without asking the code that it tests.

use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::PERMISSION;

/// Begins the names of the properties that the user can neither read nor write, and their values.
pub const SECRET: &str = "secret";
/// Begins the names of those that the user can write and not read.
pub const WRITE_ONLY: &str = "blind";
/// Begins the keys that no subschema declares.
pub const STALE: &str = "stale";
/// Ends the names of the properties that only a branch declares.
pub const IN_BRANCH: &str = "InBranch";
/// Begins the names of those that the user can set once.
pub const SET_ONCE: &str = "once";
/// Begins the names of tuples, and is followed by the beginning of a name for the first item.
pub const TUPLE: &str = "pair";
/// The default of a locked value ends in this.
pub const DEFAULT: &str = " c";
/// No subschema accepts it.
pub const JUNK: &str = "x";

/// For the user, on any page.
pub fn is_locked(name: &str) -> bool {
    [SECRET, "granted", "frozen", "id", STALE]
        .iter()
        .any(|prefix| name.starts_with(prefix))
}

pub struct Generator {
    pub random: Rng,
    names: usize,
    /// The properties that a condition can make read-only.
    pub sometimes_locked: Vec<String>,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self {
            random: Rng::with_seed(seed),
            names: 0,
            sometimes_locked: Vec::new(),
        }
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    pub fn object(&mut self, depth: usize) -> Value {
        let mut schema = json!({ "type": "object", "properties": {}, "required": [] });
        let mut triggers = Vec::new();
        for _ in 0..self.random.usize(2..5) {
            let (name, field) = self.property(depth, "");
            if let Some(values) = field["enum"].as_array() {
                triggers.push((name.clone(), values[0].clone()));
            }
            if self.chance(25) {
                push(&mut schema["required"], name.as_str().into());
            }
            schema["properties"][name] = field;
        }
        for _ in 0..self.random.usize(..3) {
            let rule = self.rule(&schema, &triggers, depth);
            push(&mut schema["allOf"], rule);
        }
        if self.chance(25) {
            schema["unevaluatedProperties"] = false.into();
        }
        if self.chance(10) {
            schema["default"] = self.value(&schema);
        }
        schema
    }

    fn property(&mut self, depth: usize, suffix: &str) -> (String, Value) {
        let (prefix, keyword, restriction) = match self.random.u8(..14) {
            0 => (SECRET, PERMISSION, json!({ "owner": "rw" })),
            1 => ("granted", PERMISSION, json!({ "self": "r", "owner": "rw" })),
            2 => (SET_ONCE, "x-form", json!({ "setOnce": true })),
            3 => ("frozen", "readOnly", json!(true)),
            4 if self.chance(50) => (WRITE_ONLY, "writeOnly", json!(true)),
            4 => (WRITE_ONLY, PERMISSION, json!({ "self": "w" })),
            _ => ("free", "description", json!("")),
        };
        let word = |letter| format!("{prefix} {letter}");
        let is_leaf = depth == 0 || prefix == WRITE_ONLY && self.chance(70);
        let mut field = match self.random.u8(..if is_leaf { 5 } else { 11 }) {
            0 if is_locked(prefix) => {
                json!({ "enum": [word("a"), word("b"), word("c")], "default": word("c") })
            }
            0..=2 => json!({ "enum": [word("a"), word("b"), word("c")] }),
            3 => {
                json!({ "type": "string", "minLength": 3, "examples": [word("d"), word("e"), word("f ")] })
            }
            4 => json!({ "type": "array", "items": { "type": "integer" }, "maxItems": 3 }),
            5 => self.object(depth - 1),
            6 => json!({ "anyOf": [self.object(depth - 1), { "type": "null" }] }),
            7 => json!({ "type": "object", "additionalProperties": self.object(depth - 1) }),
            8 if prefix == "free" => {
                let (name, first) = self.property(0, "");
                let items = [first, json!({ "enum": [word("a"), word("b")] })];
                return (
                    format!("{TUPLE}{name}{suffix}"),
                    json!({ "type": "array", "prefixItems": items, "items": false }),
                );
            }
            _ => {
                let mut item = self.object(depth - 1);
                if self.chance(40) {
                    item["properties"]["id"] =
                        json!({ "enum": ["id 1", "id 2", "id 3", "id 4"], "readOnly": true });
                }
                json!({ "type": "array", "items": item })
            }
        };
        field[keyword] = restriction;
        self.names += 1;
        (format!("{prefix}{}{suffix}", self.names), field)
    }

    fn branch(&mut self, depth: usize) -> Value {
        let (name, field) = self.property(depth, IN_BRANCH);
        let required = Vec::from_iter(self.chance(50).then_some(&name));
        json!({ "properties": { &name: field }, "required": required })
    }

    fn rule(&mut self, object: &Value, triggers: &[(String, Value)], depth: usize) -> Value {
        let names: Vec<_> = object["properties"].as_object().unwrap().keys().collect();
        let [one, other] = self.random.choose_multiple(names, 2)[..] else {
            unreachable!()
        };
        let is_optional = |name: &String| {
            !object["required"]
                .as_array()
                .unwrap()
                .contains(&json!(name))
        };
        let Some((trigger, value)) = self.random.choice(triggers).filter(|_| self.random.bool())
        else {
            return match self.random.u8(..5) {
                0 => json!({ "dependentRequired": { one: [other] } }),
                1 if is_optional(one) => json!({ "not": { "required": [one, other] } }),
                2 => json!({ "anyOf": [{ "required": [one] }, { "required": [other] }] }),
                _ => self.union(depth),
            };
        };
        let then = match self.random.u8(..6) {
            0 if one != trigger && is_optional(one) => json!({ "properties": { one: false } }),
            1 if one != trigger && is_optional(one) => json!({ "not": { "required": [one] } }),
            2 if one != trigger => {
                self.sometimes_locked.push(one.clone());
                json!({ "properties": { one: { "readOnly": true } } })
            }
            3 => json!({ "required": [one] }),
            _ => self.branch(depth),
        };
        json!({ "if": { "properties": { trigger: { "const": value } }, "required": [trigger] }, "then": then, "else": self.branch(depth) })
    }

    fn union(&mut self, depth: usize) -> Value {
        self.names += 1;
        let (prefix, hints) = if self.chance(30) {
            (SET_ONCE, json!({ "setOnce": true }))
        } else if self.chance(15) {
            ("frozen", json!({}))
        } else {
            ("free", json!({}))
        };
        let tag = format!("{prefix}{}", self.names);
        let tests = match self.random.bool() {
            true => [json!({ "const": 1 }), json!({ "const": 2 })],
            false => [json!({ "maximum": 1 }), json!({ "minimum": 2 })],
        };
        let is_required = self.chance(70);
        let branches = tests.map(|test| {
            let mut branch = self.branch(depth);
            branch["properties"][&tag] = test;
            if is_required {
                push(&mut branch["required"], tag.as_str().into());
            }
            branch
        });
        let declaration =
            json!({ "type": "integer", "x-form": hints, "readOnly": is_locked(prefix) });
        json!({ "properties": { tag: declaration }, "oneOf": branches })
    }

    /// The same schema, with some of its parts moved behind `$ref` or into `allOf`.
    pub fn respelt(&mut self, schema: &Value) -> Value {
        let (mut schema, mut definitions) = (schema.clone(), Map::new());
        self.respell(&mut schema, &mut definitions);
        schema["$defs"] = definitions.into();
        schema
    }

    fn respell(&mut self, schema: &mut Value, definitions: &mut Map<String, Value>) {
        let Value::Object(keywords) = schema else {
            return schema
                .as_array_mut()
                .into_iter()
                .flatten()
                .for_each(|each| self.respell(each, definitions));
        };
        for (keyword, inner) in keywords
            .iter_mut()
            .filter(|(keyword, _)| !["default", "if"].contains(&keyword.as_str()))
        {
            self.respell(inner, definitions);
            let fields = inner
                .as_object_mut()
                .filter(|_| keyword == "properties")
                .into_iter()
                .flatten();
            for (_, field) in fields.filter(|(_, field)| field.is_object()) {
                let name = format!("d{}", definitions.len());
                match self.random.u8(..10) {
                    0 => *field = json!({ "allOf": [field.take()] }),
                    1 | 2 => drop(definitions.insert(
                        name.clone(),
                        std::mem::replace(field, json!({ "$ref": format!("#/$defs/{name}") })),
                    )),
                    _ => {}
                }
            }
        }
        if keywords.contains_key("type") && keywords.contains_key("required") && self.chance(20) {
            let base = json!({ "properties": keywords.remove("properties"), "required": keywords.remove("required") });
            push(&mut schema["allOf"], base);
        }
    }

    /// A value that is often valid.
    pub fn value(&mut self, schema: &Value) -> Value {
        if let Some(values) = schema["enum"].as_array().or(schema["examples"].as_array()) {
            return self.random.choice(values).unwrap().clone();
        }
        match schema["type"].as_str() {
            Some("integer") => self.random.u8(1..3).into(),
            Some("array") if schema["prefixItems"].is_array() => [0, 1]
                .iter()
                .map(|index| self.value(&schema["prefixItems"][index]))
                .collect(),
            Some("object") if schema["additionalProperties"].is_object() => {
                (0..self.random.usize(..3))
                    .map(|index| {
                        (
                            format!("entry{index}"),
                            self.value(&schema["additionalProperties"]),
                        )
                    })
                    .collect()
            }
            Some("array") => (0..self.random.usize(..4))
                .map(|_| self.value(&schema["items"]))
                .collect(),
            Some("object") => {
                let mut members = Map::new();
                self.fill(schema, &mut members, 80);
                if self.chance(15) {
                    members.insert(format!("{STALE}Key"), self.random.u8(..3).into());
                }
                members.into()
            }
            _ if self.chance(20) => Value::Null,
            _ => self.value(&schema["anyOf"][0]),
        }
    }

    fn fill(&mut self, schema: &Value, members: &mut Map<String, Value>, percent: u8) {
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            let is_declaration = ["type", "enum", "anyOf"]
                .iter()
                .any(|keyword| field.get(keyword).is_some());
            let is_required = schema["required"]
                .as_array()
                .is_some_and(|all| all.contains(&json!(name)));
            if is_declaration && (is_required && percent > 50 || self.chance(percent)) {
                members.insert(name.clone(), self.value(field));
            }
        }
        let branches = [
            &schema["then"],
            &schema["else"],
            &schema["oneOf"][0],
            &schema["oneOf"][1],
        ];
        let rules = schema["allOf"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|rule| (rule, 80));
        for (inner, percent) in rules
            .chain(branches.map(|branch| (branch, 50)))
            .filter(|(inner, _)| inner.is_object())
        {
            self.fill(inner, members, percent);
        }
    }

    /// Changes some of `data`, taking new values from `other`, which has locked ones too.
    pub fn edit(&mut self, data: &mut Value, other: &Value) {
        match data {
            Value::Object(members) => {
                members.retain(|_, _| !self.chance(10));
                for (name, theirs) in other.as_object().into_iter().flatten() {
                    match members.get_mut(name) {
                        Some(ours)
                            if name.starts_with(TUPLE)
                                && ours.get(1).is_some()
                                && self.chance(70) =>
                        {
                            ours[1] = theirs[1].clone()
                        }
                        Some(ours) if !name.starts_with(TUPLE) && self.chance(70) => {
                            self.edit(ours, theirs)
                        }
                        _ if self.chance(if is_locked(name) { 5 } else { 50 }) => {
                            drop(members.insert(name.clone(), theirs.clone()))
                        }
                        _ => {}
                    }
                }
            }
            Value::Array(items) => {
                items.retain(|_| !self.chance(25));
                self.random.shuffle(items);
                items.iter_mut().for_each(|item| self.edit(item, &other[0]));
                items.extend(other.get(1).filter(|_| self.chance(30)).cloned());
            }
            _ if self.chance(3) => *data = JUNK.into(),
            _ => {}
        }
    }
}

fn push(list: &mut Value, item: Value) {
    match list {
        Value::Array(items) => items.push(item),
        _ => *list = json!([item]),
    }
}
