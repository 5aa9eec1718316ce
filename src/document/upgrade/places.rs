//! Matches the fields of an old document with those of a new one, through the steps that were added.

use std::collections::HashSet;

use serde_json::Value;

use super::{ANY_KEY, FieldPath, Part, UpgradeStep};
use crate::{
    budget,
    document::{
        form::token_by_name,
        model::{Position, Types, Write},
    },
    domain::limits,
};

/// A field that one of the documents declares.
#[derive(Clone)]
pub struct Field<'a> {
    pub path: FieldPath,
    pub position: Position<'a>,
}

impl<'a> Field<'a> {
    pub fn members(&self) -> impl Iterator<Item = Self> {
        let declared = self
            .position
            .members()
            .filter(|(_, each)| each.write != Write::Undeclared);
        declared.map(|(name, position)| Self {
            path: self.path.join(Part::Key(name.into())),
            position,
        })
    }

    /// `None` unless it is a list whose items the document describes.
    pub fn item(&self) -> Option<Self> {
        let item = self.position.item(usize::MAX);
        (self.position.types.meets(Types::ARRAY) && !item.declarations.is_empty()).then(|| Self {
            path: self.path.join(Part::Item),
            position: item,
        })
    }

    /// `None` unless it is a map whose entries are groups.
    fn entry(&self) -> Option<Self> {
        let position = self.position.member(ANY_KEY);
        (position.is_entry && position.is_described).then(|| Self {
            path: self.path.join(Part::Key(ANY_KEY.into())),
            position,
        })
    }

    pub fn is_in_a_map(&self) -> bool {
        self.path.iter().any(|part| part.key() == Some(ANY_KEY))
    }

    pub fn name(&self) -> &str {
        self.path.last().and_then(Part::key).unwrap_or_default()
    }

    pub fn annotation(&self, keyword: &str) -> Option<&'a Value> {
        let graph = self.position.graph;
        self.position
            .certain
            .iter()
            .find_map(|id| graph.written(*id).get(keyword))
    }

    /// Whether the two have one name, one title, or two usual names for one thing, such as `zip` and
    /// `postalCode`. `home.zip` and `homeZip` count too.
    pub fn is_named_like(&self, other: &Self) -> bool {
        let (title, meaning) = (self.annotation("title"), token_by_name(self.name()));
        let [own, theirs] = [self, other].map(|field| {
            field
                .path
                .to_string()
                .to_lowercase()
                .replace(['/', '_', '-'], "")
        });
        self.name() == other.name()
            || own == theirs
            || title.is_some() && title == other.annotation("title")
            || meaning.is_some() && meaning == token_by_name(other.name())
    }

    /// Of its subschema in the document.
    pub fn pointer(&self) -> String {
        let declaration = self.position.declarations.first();
        (declaration.and_then(|id| self.position.graph[*id].pointer.clone())).unwrap_or_default()
    }
}

#[derive(Default)]
pub struct Places<'a> {
    /// Each old field, and the new one that gets its value.
    pub kept: Vec<(Field<'a>, Field<'a>)>,
    /// The old fields that have no new one and no step, each with its path after the steps.
    pub gone: Vec<Field<'a>>,
    /// The new fields that get no value, in objects that both documents have.
    pub added: Vec<Field<'a>>,
}

impl<'a> Places<'a> {
    pub fn of(old: Position<'a>, new: Position<'a>, steps: &[UpgradeStep]) -> Self {
        let mut walk = Walk {
            new,
            steps,
            found: Self::default(),
            around: Vec::new(),
        };
        walk.visit(Field {
            path: FieldPath::default(),
            position: old,
        });
        let targets =
            HashSet::<_>::from_iter(walk.found.kept.iter().map(|(_, new)| new.path.clone()));
        walk.found.added.retain(|new| !targets.contains(&new.path));
        walk.found
    }
}

struct Walk<'a, 's> {
    new: Position<'a>,
    steps: &'s [UpgradeStep],
    found: Places<'a>,
    /// The slots around the current field that no step reaches into. Meeting one again means
    /// recursion, with nothing new to find.
    around: Vec<(usize, usize)>,
}

impl<'a> Walk<'a, '_> {
    fn visit(&mut self, old: Field<'a>) {
        budget::reserve_quickly(0);
        let path = old.path.after(self.steps);
        if old.path.len() >= limits::DOCUMENT_DEPTH.max {
            return;
        }
        let is_inside = |step: &UpgradeStep| {
            step.path.starts_with(&old.path) || path.iter().any(|path| step.path.starts_with(path))
        };
        let has_steps = self.steps.iter().any(is_inside);
        let position = path.as_ref().and_then(|path| path.position(self.new));
        let (path, position) = match (path, position) {
            (Some(path), Some(position)) => (path, position),
            // Values can move out of a group that goes.
            _ if has_steps => return old.members().for_each(|member| self.visit(member)),
            (Some(path), None)
                if path
                    .last()
                    .and_then(Part::key)
                    .is_some_and(|key| key != ANY_KEY) =>
            {
                return self.found.gone.push(Field { path, ..old });
            }
            _ => return,
        };
        let (slots, depth) = ((old.position.id(), position.id()), self.around.len());
        if self.around.contains(&slots) {
            return;
        }
        self.around.extend((!has_steps).then_some(slots));
        let new = Field { path, position };
        if old.position.types.meets(Types::OBJECT) {
            // The group may have become an item of a list.
            let group = new
                .item()
                .filter(|_| !new.position.types.meets(Types::OBJECT));
            self.found
                .added
                .extend(group.as_ref().unwrap_or(&new).members());
        }
        self.found.kept.push((old.clone(), new));
        old.members()
            .chain(old.item())
            .chain(old.entry())
            .for_each(|inner| self.visit(inner));
        self.around.truncate(depth);
    }
}
