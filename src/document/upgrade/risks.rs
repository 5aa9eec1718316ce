//! Finds the edits that leave every user valid, and can still lose or reveal what is stored. They stop a
//! write as a breaking edit does.

use super::{
    Access, Action, FieldPath, KEYWORD, Part, Prepared, UpgradeStep,
    accepted::Values,
    convert,
    places::{Field, Places},
    run::upgraded,
};
use crate::{
    budget,
    document::{
        Audience, Compiled, Severity, Warning,
        lint::Warnings,
        model::{Position, Slots, Types},
    },
    domain::{closest, json},
};

pub fn risks(old: &Compiled, new: &Compiled) -> Vec<Warning> {
    let mut search = Search {
        old,
        new,
        added: new.upgrade.added_since(&old.upgrade.steps),
        access: Access::new(&old.graph, &new.graph),
        warnings: Warnings::default(),
    };
    if budget::within(*budget::COMPILE_TIME, || search.run()).is_err() {
        let message = "The documents are too large to be searched for renamed properties";
        search.add(String::new(), message.into());
    }
    search.warnings.found
}

struct Search<'a> {
    old: &'a Compiled,
    new: &'a Compiled,
    added: Vec<UpgradeStep>,
    access: Access<'a>,
    warnings: Warnings,
}

impl Search<'_> {
    fn run(&mut self) {
        let slots = [(); 2].map(|()| Slots::new(Audience::Owner.into()));
        let (old, new) = (
            slots[0].root(&self.old.graph),
            slots[1].root(&self.new.graph),
        );
        let places = Places::of(old, new, &self.added);
        self.possible_renames(&places);
        self.removed_steps(old, new);
        self.unknown_sources(old);
        self.wider_access(&places);
    }

    fn add(&mut self, pointer: String, message: String) {
        self.warnings.add(Severity::StopsApply, pointer, message);
    }

    fn pointer_of(&self, step: &UpgradeStep) -> String {
        let index = self.new.upgrade.steps.iter().position(|each| each == step);
        format!("/{KEYWORD}/{}", index.unwrap_or_default())
    }

    fn possible_renames(&mut self, places: &Places<'_>) {
        for gone in &places.gone {
            budget::reserve_quickly(0);
            let is_beside = |new: &&Field<'_>| new.path.parent() == gone.path.parent();
            let is_namesake = |new: &&Field<'_>| new.is_named_like(gone);
            let mut added = places.added.iter();
            let Some(new) = added
                .clone()
                .find(is_namesake)
                .or_else(|| added.find(is_beside))
            else {
                continue;
            };
            let count = places.added.iter().filter(is_beside).count();
            let arrival = match count {
                2.. if !is_namesake(&new) => "others were added".into(),
                _ => format!("{} was added", new.path.name()),
            };
            let advice = if gone.is_in_a_map() {
                "No step reaches into a map, so change the stored users yourself".into()
            } else {
                format!("Add a move step for it to \"{KEYWORD}\", or a drop step if it is not")
            };
            let message = format!(
                "The property {} was removed, and {arrival}. If that is a rename, every user's value \
                 would vanish from the page. {advice}",
                gone.path.name()
            );
            self.add(new.pointer(), message);
        }
    }

    fn removed_steps(&mut self, old_root: Position<'_>, root: Position<'_>) {
        let (old, mut values) = (&self.old.upgrade, Values::new(root));
        for step in old.changes.iter().chain(&old.fills) {
            let written = &old.steps[step.index];
            if !self.new.upgrade.steps.contains(written)
                && !self.is_needless(step, old_root, &mut values)
            {
                let message = format!(
                    "The step {} was removed or changed, and some users may not be upgraded yet. \
                     schemagate validate counts them. Once there are none, this edit is safe",
                    json::brief(&written.to_json())
                );
                self.add(format!("/{KEYWORD}"), message);
            }
        }
    }

    /// Whether the new document accepts the shape that this old step upgraded, or upgrades it itself.
    fn is_needless(&self, old: &Prepared, old_root: Position<'_>, values: &mut Values<'_>) -> bool {
        let (upgrade, root) = (&self.new.upgrade, values.root);
        let from_old_users = old.step.path.after(&upgrade.steps);
        let from_upgraded = old
            .destination
            .as_ref()
            .and_then(|path| path.after(&self.added));
        let Some(path) = from_old_users else {
            return from_upgraded.is_none();
        };
        let has_step_here = |is_wanted: &dyn Fn(&Action) -> bool| {
            let mut steps = upgrade.changes.iter().chain(&upgrade.fills);
            steps.any(|each| {
                each.destination.as_ref() == Some(&path) && is_wanted(&each.step.action)
            })
        };
        let is_declared = path.position(root).is_some();
        match &old.step.action {
            Action::Drop => is_declared && path == old.step.path,
            Action::Move(_) if from_upgraded.as_ref() == Some(&path) => true,
            Action::Move(_) if path != old.step.path => from_upgraded.is_none(),
            // The old name is in use again, so the values that are still there must fit it. Beside the
            // new name it would be another field, and they would be in the wrong one.
            Action::Move(_) => {
                let fits = |last: &FieldPath| {
                    last.types(old_root).without(path.types(root)) == Types::NONE
                        && self.access.new_reader(last, &path).is_none()
                };
                is_declared
                    && old.destination.iter().all(fits)
                    && from_upgraded.is_none_or(|last| last.position(root).is_none())
            }
            _ if !is_declared => true,
            Action::Convert(target) => {
                path.types(root).meets(convert::sources(*target))
                    || has_step_here(&|action| *action == old.step.action)
            }
            Action::Replace(pairs) => pairs.iter().all(|(from, to)| {
                let user = upgraded(old.step.path.around(from.clone()), &upgrade.changes, &[]);
                path.first_in(&user).is_some_and(|value| {
                    let has_new_meaning =
                        value == from && !from.is_null() && values.accepts(&path, to);
                    values.accepts(&path, value) && !has_new_meaning
                })
            }),
            Action::Fill(_) => {
                !path.is_required(root) || has_step_here(&|action| *action == old.step.action)
            }
        }
    }

    /// A step whose source the old document does not have is misspelt, or is about a value that
    /// nobody could read.
    fn unknown_sources(&mut self, root: Position<'_>) {
        for (index, step) in self
            .added
            .clone()
            .iter()
            .enumerate()
            .filter(|(_, step)| step.removes())
        {
            let mut earlier = self.added[..index].iter();
            let is_fed = earlier.any(|other| {
                other.target().is_some_and(|to| to.overlaps(&step.path))
                    || step.path.starts_with(&other.path)
            });
            let had_step = self
                .old
                .upgrade
                .steps
                .iter()
                .any(|other| other.path == step.path);
            if is_fed || had_step || step.path.position(root).is_some() {
                continue;
            }
            let outer = FieldPath::from(step.path.parent()).position(root);
            let names = outer
                .iter()
                .flat_map(|outer| outer.members())
                .map(|(name, _)| name);
            let meant = closest(
                step.path.last().and_then(Part::key).unwrap_or_default(),
                names,
            );
            let advice = match (meant, &step.action) {
                (Some(name), _) => format!("Did you mean {name:?}?"),
                (None, Action::Move(to)) => format!(
                    "If users still hold values there, which nobody can read now, this step shows them as {}",
                    to.name()
                ),
                _ => continue,
            };
            let message = format!(
                "The current document does not declare {}. {advice}",
                step.path.name()
            );
            self.add(self.pointer_of(step), message);
        }
    }

    fn wider_access(&mut self, places: &Places<'_>) {
        let mut steps = self.added.clone();
        steps.retain(|step| matches!(step.action, Action::Move(_) | Action::Convert(_)));
        let backwards = Access::new(&self.new.graph, &self.old.graph);
        for (old, new) in &places.kept {
            let Some(index) = steps
                .iter()
                .position(|step| old.path.starts_with(&step.path))
            else {
                continue;
            };
            let (name, target) = (old.path.name(), new.path.name());
            let change = match steps[index].action {
                Action::Move(_) => format!("moved to {target}"),
                _ => "converted".into(),
            };
            let value = new
                .item()
                .filter(|_| old.item().is_none())
                .unwrap_or_else(|| new.clone())
                .position;
            let is_merged =
                || old.path != new.path && new.path.position(places.kept[0].0.position).is_some();
            let message = if let Some(who) = self.access.new_reader(&old.path, &new.path) {
                format!("{who} could not read {name}, and can once it is {change}")
            } else if let Some(who) = self.access.new_writer(&old.path, &new.path) {
                format!("{who} could not write {name}, and can once it is {change}")
            } else if old.position.is_described
                && !value.is_described
                && value.types.meets(Types::OBJECT)
            {
                format!(
                    "Nobody could read the undeclared values in {name}, and {target} shows all that it holds"
                )
            } else if let Some(who) = backwards
                .new_writer(&new.path, &old.path)
                .filter(|_| is_merged())
            {
                format!("{who} cannot write {target}, which would get what {who} wrote in {name}")
            } else {
                continue;
            };
            self.add(self.pointer_of(&steps.remove(index)), message);
        }
    }
}
