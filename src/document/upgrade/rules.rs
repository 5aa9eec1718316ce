//! Fits the steps to their document. Each must lead to something that the document declares, and must
//! leave alone all that it accepts.

use serde_json::Value;

use super::{
    Action, FieldPath, Part, Prepared, Upgrade, UpgradeStep,
    accepted::Values,
    convert,
    run::upgraded,
    syntax::{self, fault, type_with_article},
};
use crate::{
    budget,
    document::{
        Audience, Warning,
        model::{Graph, Slots, Types},
    },
    domain::{closest, json, limits},
};

type Checked<T = ()> = Result<T, String>;

impl Upgrade {
    /// The error is the first fault. A stored document with one has no steps.
    pub fn read(graph: &Graph) -> Result<Self, Warning> {
        let steps = syntax::read(&graph.source)?;
        if steps.is_empty() {
            return Ok(Self::default());
        }
        let slots = Slots::new(Audience::Owner.into());
        let mut rules = Rules {
            values: Values::new(slots.root(graph)),
            steps: &steps,
        };
        let prepare = |index| rules.prepare(index).map_err(|why| fault(index, why));
        let prepared = (0..steps.len())
            .map(prepare)
            .collect::<Result<Vec<_>, _>>()?;
        let is_fill = |each: &Prepared| matches!(each.step.action, Action::Fill(_));
        let (mut fills, changes): (Vec<_>, Vec<_>) = prepared.into_iter().partition(is_fill);
        for fill in &mut fills {
            let later = changes.partition_point(|each| each.index < fill.index);
            fill.step =
                in_final_place(fill, &changes[later..]).map_err(|why| fault(fill.index, why))?;
            let groups = (1..fill.step.path.len())
                .rev()
                .map(|depth| FieldPath::from(&fill.step.path[..depth]));
            fill.required_groups = groups
                .take_while(|group| group.is_required(rules.values.root))
                .count();
        }
        fills.sort_by_key(|fill| fill.step.path.len());
        for step in changes.iter().chain(&fills) {
            let checked = rules.check_values(step, &changes, &fills);
            checked.map_err(|why| fault(step.index, why))?;
        }
        Ok(Self {
            steps,
            changes,
            fills,
        })
    }
}

struct Rules<'a> {
    values: Values<'a>,
    steps: &'a [UpgradeStep],
}

impl Rules<'_> {
    fn prepare(&self, index: usize) -> Checked<Prepared> {
        budget::checkpoint();
        let (root, step, later) = (
            self.values.root,
            &self.steps[index],
            &self.steps[index + 1..],
        );
        self.check_order(index)?;
        let result = step.target().unwrap_or(&step.path);
        let destination = result.after(later).filter(|_| step.action != Action::Drop);
        let here = step.path.types(root);
        let mut prepared = Prepared {
            index,
            destination: destination.clone(),
            ..Prepared::new(step.clone(), Types::NONE)
        };
        if step.target().is_some_and(|to| to.starts_with(&step.path)) {
            prepared.kept = here | Types::OBJECT;
        }
        let is_group = prepared.kept != Types::NONE
            && !here.meets(Types::ALL.without(Types::OBJECT | Types::NULL));
        if step.removes() && step.path.position(root).is_some() && !is_group {
            return Err(self.still_declared(&step.path));
        }
        let is_taken_apart = step.removes()
            && later
                .iter()
                .any(|other| other.removes() && other.path.starts_with(result));
        if let Some(last) = destination.as_ref().filter(|_| !is_taken_apart) {
            (limits::DOCUMENT_DEPTH.enforce(last.len())).map_err(|error| error.to_string())?;
            if last.position(root).is_none() {
                return Err(self.undeclared(last));
            }
        }
        match (&step.action, &destination) {
            (Action::Move(_), _) => {
                let is_a_group = |path: &FieldPath| path.types(root).meets(Types::OBJECT);
                let depths = (step.path.list_item().len() + 1..step.path.len()).rev();
                let groups = depths.map(|depth| FieldPath::from(&step.path[..depth]));
                let is_old = |group: &FieldPath| {
                    !group.overlaps(result)
                        && group.position(root).is_none()
                        && !group.after(later).is_some_and(|last| is_a_group(&last))
                };
                prepared.old_groups = groups.filter(is_old).collect();
            }
            (Action::Convert(target), Some(last)) => {
                let later_types = later_conversions(&step.path, later);
                prepared.kept = here | last.types(root) | later_types;
                if later_types == Types::NONE {
                    check_conversion(last, *target, last.types(root), prepared.kept)?;
                }
            }
            _ => {}
        }
        Ok(prepared)
    }

    /// Refuses a step that an earlier one leaves nothing to do, or whose result comes too late for one.
    fn check_order(&self, index: usize) -> Checked {
        let step = &self.steps[index];
        for (number, earlier) in (1..).zip(&self.steps[..index]) {
            let is_nesting = earlier
                .target()
                .is_some_and(|to| to.starts_with(&earlier.path));
            let is_unnesting = earlier
                .target()
                .is_some_and(|to| earlier.path.starts_with(to));
            let is_gone = |path: &FieldPath| {
                earlier.removes()
                    && path.starts_with(&earlier.path)
                    && (!is_nesting && !is_unnesting || earlier == step)
            };
            // It deletes the values that a move has left, because their target was taken.
            let ends_a_merge = step.action == Action::Drop
                && earlier.target().is_some()
                && step.path == earlier.path;
            if is_gone(&step.path) && !ends_a_merge || step.target().is_some_and(is_gone) {
                return Err(format!(
                    "Step {number} has already taken {} away. Use the name that it has after that \
                     step, or put this step before it",
                    earlier.path.name()
                ));
            }
            let arrival = match &step.action {
                Action::Move(to) if !to.overlaps(&step.path) => to.clone(),
                Action::Convert(Types::ARRAY) => step.path.join(Part::Item),
                _ => continue,
            };
            if earlier.path.starts_with(&arrival) && !matches!(earlier.action, Action::Fill(_)) {
                return Err(format!(
                    "Steps run in order, and step {number} works on {} before this step puts a \
                     value there. Put this step before it",
                    earlier.path.name()
                ));
            }
        }
        Ok(())
    }

    fn still_declared(&self, path: &FieldPath) -> String {
        let is_entry = path
            .position(self.values.root)
            .is_some_and(|place| place.is_entry);
        let advice = match is_entry {
            true => "Its object takes other keys too, so declare this one as false",
            false => "Remove the property, or this step",
        };
        format!(
            "The document still accepts {}, so this step would change users who are in today's shape. \
             {advice}",
            path.name()
        )
    }

    fn undeclared(&self, path: &FieldPath) -> String {
        let root = self.values.root;
        let mut outer = (0..path.len())
            .rev()
            .map(|depth| (depth, FieldPath::from(&path[..depth]).position(root)));
        let advice = outer
            .find_map(|(depth, place)| Some((depth, place?)))
            .and_then(|(depth, place)| {
                if place.types.without(Types::NULL) == Types::ARRAY {
                    return Some("Write \"-\" for each item of a list".into());
                }
                let meant = closest(path[depth].key()?, place.members().map(|(name, _)| name))?;
                Some(format!("Did you mean {}?", Value::from(meant)))
            });
        let usual = "If it was renamed or removed, add a move or a drop for it at the end".into();
        format!(
            "The document does not declare {}. {}",
            path.name(),
            advice.unwrap_or(usual)
        )
    }

    fn check_values(
        &mut self,
        step: &Prepared,
        changes: &[Prepared],
        fills: &[Prepared],
    ) -> Checked {
        let (path, Some(last)) = (&step.step.path, &step.destination) else {
            return Ok(());
        };
        match &step.step.action {
            Action::Replace(pairs) => pairs.iter().try_for_each(|(from, to)| {
                budget::checkpoint();
                if self.values.accepts(path, from) || self.values.accepts(last, from) {
                    return Err(format!(
                        "The document still accepts {} in {}, so this step would change users who \
                         are in today's shape",
                        json::brief(from),
                        last.name()
                    ));
                }
                let later = changes.partition_point(|each| each.index < step.index);
                self.check_result(
                    last,
                    to,
                    upgraded(path.around(to.clone()), &changes[later..], fills),
                )
            }),
            Action::Fill(value) => {
                let name = path.name();
                if !path.is_required(self.values.root) {
                    return Err(format!(
                        "The document accepts a user who lacks {name}, so this step would change \
                         users who are in today's shape. Require it under no condition, or remove \
                         this step"
                    ));
                }
                if fills
                    .iter()
                    .any(|other| other.step.path == *path && other.index < step.index)
                {
                    return Err(format!("An earlier step fills {name} already"));
                }
                if path
                    .position(self.values.root)
                    .is_some_and(|place| place.is_password)
                {
                    return Err(format!(
                        "{name} is a password, and every user would get the same one"
                    ));
                }
                self.check_result(
                    last,
                    value,
                    upgraded(path.around(value.clone()), &[], fills),
                )
            }
            _ => Ok(()),
        }
    }

    /// `user` is what the steps make of one who has only the `written` value.
    fn check_result(&mut self, path: &FieldPath, written: &Value, user: Value) -> Checked {
        let (name, written) = (path.name(), json::brief(written));
        let value = path
            .first_in(&user)
            .filter(|value| self.values.accepts(path, value));
        let value =
            value.ok_or_else(|| format!("The document does not accept {written} in {name}"))?;
        let place = path.position(self.values.root);
        if place
            .and_then(|place| place.without_consents(value))
            .as_ref()
            != Some(value)
        {
            return Err(format!(
                "{name} records a consent, which only the person can give"
            ));
        }
        Ok(())
    }
}

fn check_conversion(path: &FieldPath, target: Types, accepted: Types, kept: Types) -> Checked {
    let (name, noun) = (path.name(), type_with_article(target));
    if !accepted.meets(target) {
        return Err(format!("The document does not accept {noun} in {name}"));
    }
    if kept.meets(convert::sources(target)) {
        return Err(format!(
            "The document accepts more than {noun} in {name}, so this step would change users who \
             are in today's shape"
        ));
    }
    Ok(())
}

/// The types that later steps give the same value. A user who has one of them is past this step.
fn later_conversions(path: &FieldPath, later: &[UpgradeStep]) -> Types {
    Types::any(
        later
            .iter()
            .enumerate()
            .filter_map(|(index, step)| match step.action {
                Action::Convert(target) if path.after(&later[..index])? == step.path => {
                    Some(target)
                }
                _ => None,
            }),
    )
}

fn in_final_place(fill: &Prepared, later: &[Prepared]) -> Checked<UpgradeStep> {
    let Action::Fill(value) = &fill.step.action else {
        return Ok(fill.step.clone());
    };
    let user = upgraded(fill.step.path.around(value.clone()), later, &[]);
    let step = fill.destination.as_ref().and_then(|path| {
        let action = Action::Fill(path.first_in(&user)?.clone());
        Some(UpgradeStep {
            path: path.clone(),
            action,
        })
    });
    step.ok_or_else(|| "A later step takes this value away, so remove this step".into())
}
