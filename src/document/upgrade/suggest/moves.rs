//! Guesses which field became which. Where two guesses are about as good, it makes none.

use super::{
    super::{
        Action, UpgradeStep,
        places::{Field, Places},
    },
    Guesser, step,
    values::options,
};
use crate::{budget, document::model::Types, domain::limits};

/// By how much a pair's likeness must beat that of every other pair with one of its fields.
const MARGIN: f64 = 0.75;

impl Guesser<'_> {
    pub(super) fn next_move(&self, places: &Places<'_>) -> Option<UpgradeStep> {
        let (gone, added) = (with_members(&places.gone), self.unfilled(places));
        let pairs = gone
            .iter()
            .flat_map(|old| added.iter().map(move |new| (old, new)));
        let mut scored = Vec::from_iter(
            pairs.filter_map(|(old, new)| Some((self.likeness(old, new)?, old, new))),
        );
        scored.sort_by(|one, other| other.0.total_cmp(&one.0));
        let (_, old, new) = scored.iter().find(|(score, old, new)| {
            budget::reserve_quickly(0);
            let mut rivals = scored
                .iter()
                .filter(|(_, one, other)| (one.path == old.path) != (other.path == new.path));
            rivals.all(|(theirs, ..)| theirs + MARGIN <= *score)
        })?;
        Some(step(&old.path, Action::Move(new.path.clone())))
    }

    /// Suggests dropping a field that is gone, unless some new field has no value yet: that may be
    /// the same field, renamed.
    pub(super) fn next_drop(&self, places: &Places<'_>) -> Option<UpgradeStep> {
        let gone = places
            .gone
            .first()
            .filter(|_| self.unfilled(places).is_empty())?;
        Some(step(&gone.path, Action::Drop))
    }

    /// A step that was removed is needed again if its old name is not back, as after a revert of two
    /// renames of one field.
    pub(super) fn restored_moves(&self) -> Vec<UpgradeStep> {
        let restored = self.removed.iter().enumerate().filter_map(|(index, old)| {
            let last = old
                .target()?
                .after(&self.removed[index + 1..])?
                .after(&self.steps)?;
            let is_left = old.path.after(&self.steps)? == old.path
                && old.path.position(self.values.root).is_none();
            is_left.then(|| step(&old.path, Action::Move(last)))
        });
        restored.collect()
    }

    /// The new fields, and those in their groups, to which no step gives a value.
    fn unfilled<'a>(&self, places: &Places<'a>) -> Vec<Field<'a>> {
        let mut fields = with_members(&places.added);
        let fills = self
            .steps
            .iter()
            .filter(|step| matches!(step.action, Action::Fill(_)));
        fields.retain(|new| {
            budget::reserve_quickly(0);
            !places
                .kept
                .iter()
                .any(|(_, other)| other.path.starts_with(&new.path))
                && !fills.clone().any(|fill| fill.path.overlaps(&new.path))
        });
        fields
    }

    /// `None` if nothing suggests that the two are the same field.
    fn likeness(&self, old: &Field<'_>, new: &Field<'_>) -> Option<f64> {
        budget::reserve_quickly(0);
        let values = [old, new].map(|field| field.item().unwrap_or_else(|| field.clone()).position);
        let [had_options, has_options] = values.map(|value| !options(value).is_empty());
        let was_free = !had_options && values[0].types != Types::BOOLEAN;
        if values[0].is_described != values[1].is_described
            || was_free && has_options
            || old.path.list_item() != new.path.list_item()
        {
            return None;
        }
        let is_beside = old.path.parent() == new.path.parent();
        let shares_a_member = || {
            old.members()
                .any(|one| new.members().any(|other| one.is_named_like(&other)))
        };
        let evidence = [
            (
                new.path.after(&self.removed).as_ref() == Some(&old.path),
                32.0,
            ),
            (is_beside && shares_a_member(), 16.0),
            (old.is_named_like(new), 4.0),
            (
                is_beside && values[0].types.without(Types::NULL).meets(values[1].types),
                1.0,
            ),
        ];
        let points = evidence
            .iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, points)| points);
        let spelling =
            strsim::sorensen_dice(&old.name().to_lowercase(), &new.name().to_lowercase());
        let score = points.sum::<f64>() + 3.0 * spelling;
        (score >= if is_beside { 1.0 } else { 4.0 }).then_some(score)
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
