//! A random schema that can be edited at random, with the steps for each edit, and its users.

use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::{PERMISSION, list, with};

/// Begins the names and the texts of the fields that the user can neither read nor write.
pub const SECRET: &str = "secret";

#[derive(Clone)]
enum Kind {
    Text,
    /// With or without leading zeros.
    Digits(bool),
    /// Up to this.
    Integer(u32),
    Boolean,
    Options(Vec<String>),
    /// With or without `uniqueItems`.
    List(Box<Kind>, bool),
    Group(Group),
}

#[derive(Clone)]
struct Field {
    id: usize,
    name: String,
    kind: Kind,
    is_required: bool,
    is_nullable: bool,
}

#[derive(Clone, Default)]
struct Group {
    fields: Vec<Field>,
    is_closed: bool,
    spelling: u8,
    /// A kind of rule, and the ids of its two fields. It holds while both are in the group.
    rules: Vec<(u8, usize, usize)>,
}

pub struct RandomSchema {
    maker: Maker,
    root: Group,
    steps: Vec<Value>,
}

struct Maker {
    random: Rng,
    names: usize,
}

impl RandomSchema {
    pub fn new(seed: u64) -> Self {
        let mut maker = Maker {
            random: Rng::with_seed(seed),
            names: 0,
        };
        Self {
            root: maker.group(2),
            maker,
            steps: Vec::new(),
        }
    }

    pub fn document(&self) -> Value {
        let mut definitions = Map::new();
        let root = self.root.schema(&mut definitions);
        with(
            root,
            json!({ "$defs": definitions, "x-upgrade": self.steps }),
        )
    }

    /// Often valid.
    pub fn user(&mut self) -> Value {
        self.maker.value(&Kind::Group(self.root.clone()), "")
    }

    pub fn edit(&mut self) {
        self.maker.edit(&mut self.root, "", &mut self.steps);
    }
}

impl Maker {
    fn chance(&mut self, percent: u8) -> bool {
        self.random.u8(..100) < percent
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}_{}_", self.names)
    }

    fn group(&mut self, depth: usize) -> Group {
        let fields = Vec::from_iter((0..self.random.usize(2..5)).map(|_| self.field(depth)));
        let rules = (0..self.random.usize(..3)).map(|_| {
            let two = self.random.choose_multiple(fields.iter(), 2);
            (self.random.u8(..6), two[0].id, two[1].id)
        });
        Group {
            rules: rules.collect(),
            is_closed: self.chance(70),
            spelling: self.random.u8(..6),
            fields,
        }
    }

    fn field(&mut self, depth: usize) -> Field {
        let is_secret = self.chance(12);
        let kind = if is_secret {
            Kind::Text
        } else {
            self.kind(depth)
        };
        let name = self.name(if is_secret { SECRET } else { "f" });
        Field {
            id: self.names,
            name,
            kind,
            is_required: self.chance(35),
            is_nullable: self.chance(15),
        }
    }

    fn kind(&mut self, depth: usize) -> Kind {
        match self.random.u8(..if depth == 0 { 6 } else { 9 }) {
            0 => Kind::Text,
            1 => Kind::Digits(self.chance(30)),
            2 => Kind::Integer([1, 99][self.random.usize(..2)]),
            3 => Kind::Boolean,
            4 | 5 => Kind::Options((0..3).map(|_| self.name("o")).collect()),
            6 => Kind::List(self.kind(depth - 1).into(), self.chance(40)),
            7 => Kind::List(Kind::Group(self.group(depth - 1)).into(), self.chance(20)),
            _ => Kind::Group(self.group(depth - 1)),
        }
    }

    fn value(&mut self, kind: &Kind, name: &str) -> Value {
        match kind {
            Kind::Text => format!("{name} value {}", self.random.u8(..3)).into(),
            Kind::Digits(true) => format!("{:02}", self.random.u8(1..20)).into(),
            Kind::Digits(false) => self.random.u8(1..100).to_string().into(),
            Kind::Integer(most) => self.random.u32(..=*most).into(),
            Kind::Boolean => self.random.bool().into(),
            Kind::Options(all) => json!(self.random.choice(all)),
            Kind::List(item, _) => (0..self.random.usize(..3))
                .map(|_| self.value(item, name))
                .collect(),
            Kind::Group(group) => {
                let mut members = Map::new();
                for field in &group.fields {
                    if field.is_required || self.chance(60) {
                        let is_null = field.is_nullable && self.chance(40);
                        members.insert(
                            field.name.clone(),
                            if is_null {
                                Value::Null
                            } else {
                                self.value(&field.kind, &field.name)
                            },
                        );
                    }
                }
                // A key that a later edit may declare.
                if !group.is_closed && self.chance(25) {
                    members.insert(
                        format!("f_{}_", self.names + self.random.usize(1..4)),
                        7.into(),
                    );
                }
                members.into()
            }
        }
    }

    /// Most edits come with the right steps. Some lose users, and a proof must not pass those.
    fn edit(&mut self, group: &mut Group, at: &str, steps: &mut Vec<Value>) {
        let Some(index) = self.random.choice(0..group.fields.len()) else {
            return;
        };
        let from = format!("{at}/{}", group.fields[index].name);
        let is_secret = group.fields[index].name.starts_with(SECRET);
        match (self.random.u8(..14), &mut group.fields[index].kind) {
            (..6, Kind::Group(inner)) => self.edit(inner, &from, steps),
            (..6, Kind::List(item, _)) => match &mut **item {
                Kind::Group(inner) => self.edit(inner, &format!("{from}/-"), steps),
                item => self.change_value(item, &format!("{from}/-"), steps),
            },
            (6 | 7, Kind::Group(inner)) if !inner.fields.is_empty() => {
                let is_dissolved = self.chance(50);
                let moved = Vec::from_iter(
                    inner
                        .fields
                        .drain(..if is_dissolved { inner.fields.len() } else { 1 }),
                );
                if inner.fields.is_empty() {
                    group.fields.remove(index);
                }
                for mut field in moved {
                    let old = format!("{from}/{}", field.name);
                    field.name = self.name(&field.name[..field.name.find('_').unwrap()]);
                    steps.push(json!({ "move": old, "to": format!("{at}/{}", field.name) }));
                    field.is_required &= self.chance(40);
                    group.fields.push(field);
                }
            }
            (..4, kind) if !is_secret => self.change_value(kind, &from, steps),
            (4..=8, _) => {
                let name = self.name(if is_secret { SECRET } else { "f" });
                steps.push(json!({ "move": from, "to": format!("{at}/{name}") }));
                group.fields[index].name = name;
            }
            (9, _) => {
                let mut field = group.fields.remove(index);
                field.name = self.name(if is_secret { SECRET } else { "f" });
                if !group
                    .fields
                    .iter()
                    .any(|other| matches!(other.kind, Kind::Group(_)))
                {
                    let kind = Kind::Group(Group {
                        is_closed: group.is_closed,
                        ..Group::default()
                    });
                    group.fields.push(Field {
                        name: self.name("f"),
                        id: self.names,
                        kind,
                        is_nullable: false,
                        ..field.clone()
                    });
                }
                for other in &mut group.fields {
                    if let Kind::Group(inner) = &mut other.kind {
                        steps.push(json!({ "move": from, "to": format!("{at}/{}/{}", other.name, field.name) }));
                        return inner.fields.push(field);
                    }
                }
            }
            (10, _) => {
                group.fields.remove(index);
                let is_alike = |other: &&Field| {
                    !is_secret && !other.name.starts_with(SECRET) && other.id.is_multiple_of(3)
                };
                steps.push(match group.fields.iter().find(is_alike) {
                    Some(other) => json!({ "move": from, "to": format!("{at}/{}", other.name) }),
                    None => json!({ "drop": from }),
                });
            }
            (11 | 12, _) => {
                if self.chance(60) {
                    let field = self.field(0);
                    group.fields.insert(
                        index,
                        Field {
                            is_required: false,
                            ..field
                        },
                    );
                }
                let field = &mut group.fields[index];
                if !std::mem::replace(&mut field.is_required, true) {
                    steps.push(json!({ "fill": format!("{at}/{}", field.name), "with": self.value(&field.kind, &field.name) }));
                }
            }
            (_, Kind::Integer(most)) => *most = (*most / 2).max(1),
            _ if self.chance(50) => group.is_closed = true,
            _ => group.fields[index].is_nullable ^= true,
        }
    }

    fn change_value(&mut self, kind: &mut Kind, path: &str, steps: &mut Vec<Value>) {
        let (to, new) = match kind {
            Kind::Options(all) if self.chance(80) => {
                let old = all.remove(0);
                if all.is_empty() || self.chance(70) {
                    all.insert(0, self.name("o"));
                }
                return steps
                    .push(json!({ "replace": path, "values": [{ "from": old, "to": all[0] }] }));
            }
            Kind::List(..) | Kind::Group(_) => return,
            _ if self.chance(35) => ("array", Kind::List(kind.clone().into(), self.chance(40))),
            Kind::Integer(1) if self.chance(60) => ("boolean", Kind::Boolean),
            Kind::Integer(_) if self.chance(30) => ("string", Kind::Digits(false)),
            Kind::Integer(_) | Kind::Boolean => ("string", Kind::Text),
            _ => ("integer", Kind::Integer(99)),
        };
        *kind = new;
        steps.push(json!({ "convert": path, "to": to }));
    }
}

impl Kind {
    fn schema(&self, definitions: &mut Map<String, Value>) -> Value {
        match self {
            Self::Text => json!({ "type": "string" }),
            Self::Digits(true) => json!({ "type": "string", "pattern": "^[0-9]{2}$" }),
            Self::Digits(false) => json!({ "type": "string", "pattern": "^[1-9][0-9]?$" }),
            Self::Integer(most) => json!({ "type": "integer", "minimum": 0, "maximum": most }),
            Self::Boolean => json!({ "type": "boolean" }),
            Self::Options(all) => json!({ "enum": all }),
            Self::List(item, is_unique) => with(
                list(item.schema(definitions)),
                json!({ "uniqueItems": is_unique }),
            ),
            Self::Group(group) => group.schema(definitions),
        }
    }
}

impl Group {
    fn schema(&self, definitions: &mut Map<String, Value>) -> Value {
        let properties = Value::from_iter(self.fields.iter().map(|field| {
            let mut schema = field.kind.schema(definitions);
            if field.is_nullable {
                schema = json!({ "anyOf": [schema, { "type": "null" }] });
            }
            if field.name.starts_with(SECRET) {
                schema[PERMISSION] = json!({ "owner": "rw" });
            }
            (&field.name, schema)
        }));
        let required = Value::from_iter(
            self.fields
                .iter()
                .filter(|field| field.is_required)
                .map(|field| &*field.name),
        );
        let fields = json!({ "type": "object", "properties": properties, "required": required });
        let mut parts = Vec::from_iter(self.rules.iter().filter_map(|rule| self.rule(*rule)));
        let (mut schema, closing) = match self.spelling {
            0 => (json!({}), "unevaluatedProperties"),
            _ => (fields.clone(), "additionalProperties"),
        };
        parts.extend((self.spelling == 0).then_some(fields));
        if !parts.is_empty() {
            schema["allOf"] = parts.into();
        }
        if self.is_closed {
            schema[closing] = false.into();
        }
        if self.spelling != 1 {
            return schema;
        }
        let name = format!("d{}", definitions.len());
        definitions.insert(name.clone(), schema);
        json!({ "$ref": format!("#/$defs/{name}") })
    }

    fn rule(&self, (kind, one, other): (u8, usize, usize)) -> Option<Value> {
        let field = |id| {
            self.fields
                .iter()
                .find(|field| field.id == id && !field.name.starts_with(SECRET))
        };
        let (trigger, one, other) = (&field(one)?.kind, &field(one)?.name, &field(other)?.name);
        let both = [one, other].map(|name| json!({ "required": [name] }));
        Some(match (kind, trigger) {
            (..4, Kind::Options(all)) => {
                let required = Vec::from_iter((kind > 0).then_some(one));
                json!({ "if": { "properties": { one: { "const": all[0] } }, "required": required }, "then": both[1] })
            }
            (0, _) => json!({ "dependentRequired": { one: [other] } }),
            (1, _) => json!({ "not": { "required": [one, other] } }),
            (2, _) => json!({ "anyOf": both }),
            (3, _) => json!({ "oneOf": both }),
            _ => return None,
        })
    }
}
