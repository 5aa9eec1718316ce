//! Guesses the steps that an edit lacks, and offers them only if the edit passes with them.

use indexmap::IndexMap;
use serde_json::Value;

use super::{
    Action, FieldPath, KEYWORD, Tree, UpgradeStep,
    accepted::Values,
    convert::convert,
    places::{Field, Places},
    risks,
    syntax::TARGET_TYPES,
};
use crate::{
    budget,
    document::{
        Audience, Compiled, Document,
        model::{Position, Slots, Types},
    },
    domain::{closest, json, limits},
};

/// The steps to add at the end of the new document's list. None if we know of none that mend the edit.
pub fn suggest(old: &Compiled, new: &Compiled) -> Vec<Value> {
    let Ok(mut steps) = budget::within(*budget::COMPILE_TIME, || guess(old, new)) else {
        return Vec::new();
    };
    // Nothing is deleted unless that is needed.
    let all = steps.clone();
    steps.retain(|step| step.action != Action::Drop);
    let mut attempts = vec![steps, all];
    attempts.dedup();
    let mending = attempts
        .iter()
        .find(|steps| !steps.is_empty() && mend(old, new, steps));
    mending
        .into_iter()
        .flatten()
        .map(UpgradeStep::to_json)
        .collect()
}

fn mend(old: &Compiled, new: &Compiled, steps: &[UpgradeStep]) -> bool {
    let mut source = new.graph.source.clone();
    source[KEYWORD] = new
        .upgrade
        .steps
        .iter()
        .chain(steps)
        .map(UpgradeStep::to_json)
        .collect();
    let mended = Document::new(source).and_then(|document| Compiled::new(document.text()));
    mended.is_ok_and(|mended| {
        risks(old, &mended).is_empty()
            && old.verdict(&mended).is_ok_and(|verdict| verdict.is_safe())
    })
}

fn guess(old: &Compiled, new: &Compiled) -> Vec<UpgradeStep> {
    let slots = [(); 2].map(|()| Slots::new(Audience::Owner.into()));
    let (old_root, new_root) = (slots[0].root(&old.graph), slots[1].root(&new.graph));
    let mut guesser = Guesser {
        removed: old.upgrade.added_since(&new.upgrade),
        steps: new.upgrade.added_since(&old.upgrade),
        values: Values::new(new_root),
    };
    let written = guesser.steps.len();
    // Each step can match more fields, such as those inside a group that it moves.
    while guesser.steps.len() <= limits::UPGRADE_STEPS.max {
        let places = Places::of(old_root, new_root, &guesser.steps);
        let next = guesser
            .next_move(&places)
            .or_else(|| guesser.next_change(&places));
        let drop = |gone: &Field<'_>| step(&gone.path, Action::Drop);
        match next.or_else(|| places.gone.first().map(drop)) {
            Some(step) => guesser.steps.push(step),
            None => break,
        }
    }
    guesser.steps.split_off(written)
}

fn step(path: &FieldPath, action: Action) -> UpgradeStep {
    let path = path.clone();
    UpgradeStep { path, action }
}

struct Guesser<'a> {
    /// The old document's steps that the new one lacks. A revert undoes these.
    removed: Vec<UpgradeStep>,
    steps: Vec<UpgradeStep>,
    values: Values<'a>,
}

impl Guesser<'_> {
    fn next_move(&self, places: &Places<'_>) -> Option<UpgradeStep> {
        let [gone, mut added] = [&places.gone, &places.added].map(|fields| with_members(fields));
        added.retain(|new| {
            !self
                .steps
                .iter()
                .any(|step| step.target().is_some_and(|to| to.starts_with(&new.path)))
        });
        let pairs = gone
            .iter()
            .flat_map(|old| added.iter().map(move |new| (old, new)));
        let scored = pairs.filter_map(|(old, new)| Some((self.likeness(old, new)?, old, new)));
        let (_, old, new) = scored
            .rev()
            .max_by(|one, other| one.0.total_cmp(&other.0))?;
        Some(step(&old.path, Action::Move(new.path.clone())))
    }

    /// `None` if nothing suggests that the two are the same field.
    fn likeness(&self, old: &Field<'_>, new: &Field<'_>) -> Option<f64> {
        budget::reserve_quickly(0);
        let [was, is] = [old, new].map(|field| {
            field
                .path
                .last()
                .and_then(|part| part.key())
                .unwrap_or_default()
        });
        let values = [old, new].map(|field| field.item().unwrap_or_else(|| field.clone()).position);
        let [was_group, is_group] = values.map(|value| value.is_described);
        let [had_options, has_options] = values.map(|value| !options(value).is_empty());
        let was_free = !had_options && values[0].types != Types::BOOLEAN;
        let is_beside = old.path.parent() == new.path.parent();
        let title = |field: &Field<'_>| annotation(field.position, "title").cloned();
        let has_same_title = title(old).is_some() && title(old) == title(new);
        let is_revert = new.path.after(&self.removed).as_ref() == Some(&old.path);
        let shares_a_member = old.members().any(|one| {
            new.members()
                .any(|other| one.path.last() == other.path.last())
        });
        let evidence = [
            (is_revert, 32.0),
            (is_beside && shares_a_member, 16.0),
            (was == is, 8.0),
            (has_same_title, 4.0),
            (old.position.types == new.position.types, 1.0),
            (is_beside && old.index == new.index, 1.0),
        ];
        let score: f64 = evidence
            .iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, points)| points)
            .sum();
        let is_possible = was_group == is_group
            && !(was_free && has_options)
            && old.path.list_item() == new.path.list_item();
        let by_name = 3.0 * strsim::sorensen_dice(&was.to_lowercase(), &is.to_lowercase());
        (is_possible && (is_beside && score + by_name >= 1.0 || score >= 4.0))
            .then_some(score + by_name)
    }

    /// A `convert`, a `replace` or a `fill`.
    fn next_change(&mut self, places: &Places<'_>) -> Option<UpgradeStep> {
        let mut found = Vec::new();
        for (old, new) in &places.kept {
            let is_one_of_a_list = !old.position.types.meets(Types::ARRAY)
                && new.position.types.without(Types::NULL) == Types::ARRAY;
            found.extend(is_one_of_a_list.then(|| step(&new.path, Action::Convert(Types::ARRAY))));
            let value = if is_one_of_a_list {
                new.item()
            } else {
                Some(new.clone())
            };
            found.extend(value.and_then(|new| self.for_value(old, &new)));
            let root = self.values.root;
            let was_required = |member: &Field<'_>| {
                let mut sources = places
                    .kept
                    .iter()
                    .filter(|(_, other)| other.path == member.path);
                sources.any(|(source, _)| source.path.is_required(places.kept[0].0.position))
            };
            for member in new
                .members()
                .filter(|member| member.path.is_required(root) && !was_required(member))
            {
                let value =
                    annotation(member.position, "default").or(annotation(member.position, "const"));
                found.extend(value.map(|value| step(&member.path, Action::Fill(value.clone()))));
            }
        }
        let is_known = |new: &UpgradeStep| {
            self.steps
                .iter()
                .any(|step| match (&step.action, &new.action) {
                    (Action::Fill(_), Action::Fill(_)) => step.path == new.path,
                    _ => step == new,
                })
        };
        found.into_iter().find(|step| !is_known(step))
    }

    fn for_value(&mut self, old: &Field<'_>, new: &Field<'_>) -> Option<UpgradeStep> {
        let types = new.position.types.without(Types::NULL);
        let target = TARGET_TYPES
            .iter()
            .map(|(_, each)| *each)
            .find(|each| *each == types);
        let target = target.filter(|_| !old.position.types.without(Types::NULL).meets(types));
        let (before, after) = (options(old.position), options(new.position));
        let is_replaced = |value: &Value| {
            self.steps.iter().any(|step| match &step.action {
                Action::Replace(pairs) if step.path == new.path || step.path == old.path => {
                    pairs.iter().any(|(from, _)| from == value)
                }
                _ => false,
            })
        };
        let mut is_lost = |value: &Value| {
            let mut tree = Tree::Value(value);
            target.inspect(|target| _ = convert(&mut tree, *target, None));
            !is_replaced(value) && !self.values.accepts(&new.path, &tree.to_value())
        };
        let lost = Vec::from_iter(before.keys().copied().filter(|value| is_lost(value)));
        if lost.is_empty() {
            let is_needed = before.is_empty() || !before.keys().copied().all(is_replaced);
            return Some(step(
                &new.path,
                Action::Convert(target.filter(|_| is_needed)?),
            ));
        }
        let fresh = Vec::from_iter(
            after
                .keys()
                .copied()
                .filter(|value| !before.contains_key(value)),
        );
        let successor = |value: &Value| {
            let by_revert = self.removed.iter().find_map(|step| match &step.action {
                Action::Replace(pairs) => pairs
                    .iter()
                    .find(|(from, to)| to == value && fresh.contains(&from)),
                _ => None,
            });
            let by_label = || {
                fresh
                    .iter()
                    .find(|new| before[&value].is_some() && after[*new] == before[&value])
            };
            let by_spelling = || {
                let meant = closest(value.as_str()?, fresh.iter().filter_map(|new| new.as_str()))?;
                fresh.iter().find(|new| **new == meant)
            };
            let by_place = || {
                fresh
                    .get(lost.iter().position(|old| *old == value)?)
                    .filter(|_| fresh.len() == lost.len())
            };
            by_revert
                .map(|(from, _)| from)
                .or_else(|| by_label().or_else(by_spelling).or_else(by_place).copied())
        };
        let pairs = lost
            .iter()
            .map(|old| Some(((*old).clone(), successor(old)?.clone())));
        Some(step(
            &new.path,
            Action::Replace(pairs.collect::<Option<_>>()?),
        ))
    }
}

/// The fields, and those inside their groups.
fn with_members<'a>(fields: &[Field<'a>]) -> Vec<Field<'a>> {
    let (mut all, mut next) = (fields.to_vec(), 0);
    while let Some(field) = all
        .get(next)
        .filter(|_| all.len() < limits::FORM_FIELDS.max)
        .cloned()
    {
        all.extend(
            field
                .members()
                .filter(|member| member.path.len() < limits::DOCUMENT_DEPTH.max),
        );
        next += 1;
    }
    all
}

fn annotation<'a>(place: Position<'a>, keyword: &str) -> Option<&'a Value> {
    place
        .certain
        .iter()
        .find_map(|id| place.graph.written(*id).get(keyword))
}

/// Each value that the document lists for the field, with its label.
fn options(place: Position<'_>) -> IndexMap<&Value, Option<&Value>> {
    let mut found = IndexMap::new();
    for id in &place.possible {
        let (values, written) = (
            place.graph[*id].listed_values().unwrap_or_default(),
            place.graph.written(*id),
        );
        for (index, value) in values.iter().enumerate() {
            let title = written.get("title").filter(|_| values.len() == 1);
            found
                .entry(value)
                .or_insert(json::children(&written["enumNames"]).nth(index).or(title));
        }
    }
    found
}
