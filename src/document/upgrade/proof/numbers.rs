//! Turns limits on numbers into limits on their texts, and back.

use serde_json::json;

use super::rewrite::Rewriter;
use crate::document::{
    compat::automata::{self, Gap},
    model::{NodeId, Types},
    pattern::Pattern,
};

/// Every integer with this many digits is exact as a double.
const MAX_DIGITS: usize = 15;

impl Rewriter {
    /// Subschemas of what the numbers of `id` become. `parts` are those that hold for any of them.
    pub fn converted_numbers(
        &mut self,
        id: NodeId,
        parts: &[NodeId],
        types: Types,
        target: Types,
    ) -> Option<Vec<NodeId>> {
        let graph = &self.graph;
        let above = graph
            .highest(parts, "exclusiveMinimum")
            .map(|bound| bound.floor() + 1.0);
        let below = graph
            .lowest(parts, "exclusiveMaximum")
            .map(|bound| bound.ceil() - 1.0);
        let low = graph
            .highest(parts, "minimum")
            .map(f64::ceil)
            .into_iter()
            .chain(above)
            .fold(f64::MIN, f64::max);
        let high = graph
            .lowest(parts, "maximum")
            .map(f64::floor)
            .into_iter()
            .chain(below)
            .fold(f64::MAX, f64::min);
        if target == Types::BOOLEAN {
            let rest = if low >= 0.0 && high <= 1.0 {
                self.never
            } else {
                self.only(id, types)
            };
            return Some(vec![rest, self.schema(json!({ "type": "boolean" }), [])]);
        }
        if types.meets(Types::FRACTION) {
            return Some(vec![
                self.schema(json!({ "type": "string", "minLength": 1 }), []),
            ]);
        }
        let length = |bound: f64| (bound + 0.0).to_string().len();
        // A larger bound is rounded, so a number that passes it can have one more digit.
        let longest = Some(length(low).max(length(high))).filter(|most| *most < 40);
        let longest = longest.map(|most| most + usize::from(most > MAX_DIGITS));
        let shortest = if low >= 0.0 {
            length(low).min(MAX_DIGITS)
        } else {
            1
        };
        let rest = format!(
            "[0-9]{{{},{}}}",
            shortest - 1,
            longest.map_or(String::new(), |most| (most - 1).to_string())
        );
        let pattern = match low {
            1.0.. => format!("^[1-9]{rest}$"),
            0.0.. => format!("^(0|[1-9]{rest})$"),
            _ => format!("^(0|-?[1-9]{rest})$"),
        };
        let pattern = Pattern::new(&pattern, String::new()).ok()?;
        let mut text =
            json!({ "type": "string", "pattern": pattern.normalized, "minLength": shortest });
        if let Some(longest) = longest {
            text["maxLength"] = longest.into();
        }
        self.graph
            .patterns
            .insert(pattern.normalized.clone(), pattern);
        Some(vec![self.schema(text, [])])
    }

    /// Subschemas of what the texts of `id` become.
    pub fn converted_texts(
        &mut self,
        id: NodeId,
        parts: &[NodeId],
        target: Types,
    ) -> Option<Vec<NodeId>> {
        let own = self
            .graph
            .text_assertion(parts, "pattern")
            .map(|text| &self.graph.patterns[text]);
        let gap = |other: &str| automata::gap(own?, &Pattern::new(other, String::new()).ok()?);
        let all_match = |other: &str| gap(other) == Some(Gap::None);
        let by_length = self
            .graph
            .lowest(parts, "maxLength")
            .map_or(usize::MAX, |most| most as usize);
        let fits =
            |digits: &usize| by_length <= *digits || all_match(&format!("^-?[0-9]{{1,{digits}}}$"));
        let integers = "^(0|-?[1-9][0-9]*)$";
        let most =
            (target != Types::BOOLEAN && all_match(integers)).then(|| (1..=MAX_DIGITS).find(fits));
        if let Some(most) = most.flatten() {
            let has_at_least =
                |digits: &usize| all_match(&format!("^[1-9][0-9]{{{},}}$", digits - 1));
            let largest = 10_i64.pow(most as u32) - 1;
            let smallest = match (1..=most).take_while(has_at_least).last() {
                Some(fewest) => 10_i64.pow(fewest as u32 - 1),
                None if all_match("^[0-9]+$") => 0,
                None => -largest,
            };
            return Some(vec![self.schema(
                json!({ "type": "integer", "minimum": smallest, "maximum": largest }),
                [],
            )]);
        }
        // A text that stays is rare among random ones, so the search for a counterexample is given one.
        let stays = match gap(&format!("^(0|-?[1-9][0-9]{{0,{MAX_DIGITS}}})$")) {
            Some(Gap::Example(text)) if self.passes(id, &[text.as_str().into()])?[0] => {
                self.schema(json!({ "const": text }), [])
            }
            _ => self.never,
        };
        Some(vec![
            stays,
            self.only(id, Types::STRING),
            self.schema(json!({ "type": target.names() }), []),
        ])
    }
}
