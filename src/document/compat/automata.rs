//! Compares two patterns by running their automata side by side. The set operations compare only
//! their text.

use std::collections::{HashSet, VecDeque};

use fancy_regex::{Assertion, Expr};
use regex_automata::{
    Input,
    hybrid::{
        LazyStateID,
        dfa::{Cache, DFA},
    },
};

use crate::{budget, document::pattern::Pattern};

const MAX_STATES: usize = 5000;

#[derive(Debug, PartialEq)]
pub enum Gap {
    /// Proved: the new pattern matches every text that the old one does.
    None,
    /// The shortest text that only the old one matches.
    Example(String),
}

/// `None` for patterns that need backtracking, or have too many states.
pub fn gap(old: &Pattern, new: &Pattern) -> Option<Gap> {
    let mut old = Machine::of(old)?;
    let mut new = Machine::of(new)?;
    // The automata read bytes. This one keeps the search to those that are UTF-8, as all data is.
    let mut utf8 = Machine::new(r"(?s)\A.*\z")?;
    let start = (old.start()?, new.start()?, utf8.start()?);
    let mut seen = HashSet::from([start]);
    let mut waiting = VecDeque::from([(start, Vec::new())]);
    while let Some(((old_state, new_state, utf8_state), text)) = waiting.pop_front() {
        budget::checkpoint();
        if utf8.accepts(utf8_state)? && old.accepts(old_state)? && !new.accepts(new_state)? {
            return String::from_utf8(text).ok().map(Gap::Example);
        }
        // Letters and digits first, so that an example is readable.
        for byte in (b'a'..=b'z')
            .chain(b'0'..=b'~')
            .chain(b' '..=u8::MAX)
            .chain(0..b' ')
        {
            let next = (
                old.step(old_state, byte)?,
                new.step(new_state, byte)?,
                utf8.step(utf8_state, byte)?,
            );
            if next.1 != State::Matched
                && !next.0.is_dead()
                && !next.2.is_dead()
                && seen.insert(next)
            {
                waiting.push_back((next, [text.as_slice(), &[byte]].concat()));
            }
        }
        if seen.len() > MAX_STATES {
            return None;
        }
    }
    Some(Gap::None)
}

/// A pattern matches if it matches anywhere, so `Matched` is final.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum State {
    At(LazyStateID),
    Matched,
}

impl State {
    fn is_dead(self) -> bool {
        matches!(self, Self::At(id) if id.is_dead())
    }
}

struct Machine {
    automaton: DFA,
    cache: Cache,
}

impl Machine {
    fn of(pattern: &Pattern) -> Option<Self> {
        let tree = Expr::parse_tree(&pattern.translated)
            .ok()
            .filter(|_| pattern.is_brief())?
            .expr;
        let is_hard = |part: &Expr| match part {
            Expr::Assertion(kind) => !matches!(kind, Assertion::StartText | Assertion::EndText),
            _ => false,
        };
        if tree.has_descendant_or_self(is_hard) {
            return None;
        }
        // Written out by the validator's own engine, so that both read the pattern alike.
        let mut text = String::new();
        tree.to_str(&mut text, 0);
        budget::checkpoint();
        Self::new(&text)
    }

    fn new(regex: &str) -> Option<Self> {
        // Clearing the cache would renumber the states, so a full one is an error.
        let automaton = DFA::builder()
            .configure(DFA::config().minimum_cache_clear_count(Some(0)))
            .build(regex)
            .ok()?;
        Some(Self {
            cache: automaton.create_cache(),
            automaton,
        })
    }

    fn start(&mut self) -> Option<State> {
        self.automaton
            .start_state_forward(&mut self.cache, &Input::new(""))
            .ok()
            .map(State::At)
    }

    fn step(&mut self, state: State, byte: u8) -> Option<State> {
        let State::At(id) = state else {
            return Some(state);
        };
        let next = self
            .automaton
            .next_state(&mut self.cache, id, byte)
            .ok()
            .filter(|next| !next.is_quit())?;
        Some(if next.is_match() {
            State::Matched
        } else {
            State::At(next)
        })
    }

    fn accepts(&mut self, state: State) -> Option<bool> {
        let State::At(id) = state else {
            return Some(true);
        };
        Some(
            self.automaton
                .next_eoi_state(&mut self.cache, id)
                .ok()?
                .is_match(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_are_not_text_are_no_gap() {
        let pattern = |text| Pattern::new(text, String::new()).unwrap();
        assert_eq!(gap(&pattern("a"), &pattern(r"^[\s\S]*a")), Some(Gap::None));
    }

    #[test]
    fn a_proof_holds_for_every_short_text_and_an_example_is_real() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut pattern = || {
            let mut pick = |options: &[&'static str]| options[random.usize(..options.len())];
            let atoms = [
                "a", "b", "[ab]", "[^a]", "\\d", "(a|1b)", "(^|b)", "é", "[\\s\\S]",
            ];
            let counts = ["", "", "*", "+", "?", "{1,2}"];
            let parts = [
                pick(&["^", ""]),
                pick(&atoms),
                pick(&counts),
                pick(&atoms),
                pick(&counts),
                pick(&["$", ""]),
            ];
            Pattern::new(&parts.concat(), String::new()).unwrap()
        };
        let longer = |texts: &Vec<String>| {
            Some(
                texts
                    .iter()
                    .flat_map(|text| {
                        "ab1é\n"
                            .chars()
                            .map(move |letter| format!("{text}{letter}"))
                    })
                    .collect(),
            )
        };
        let texts: Vec<String> = std::iter::successors(Some(vec![String::new()]), longer)
            .take(5)
            .flatten()
            .collect();
        let mut proofs = 0;
        for _ in 0..300 {
            let old = pattern();
            let new = pattern();
            let breaks = |text: &str| old.matches(text) && !new.matches(text);
            let about = format!("{} to {}", old.translated, new.translated);
            match gap(&old, &new).unwrap() {
                Gap::Example(text) => assert!(breaks(&text), "{about}: {text:?}"),
                Gap::None => {
                    assert!(!texts.iter().any(|text| breaks(text)), "{about}");
                    proofs += 1;
                }
            }
        }
        assert!((30..270).contains(&proofs), "{proofs}");
    }
}
