//! Finds the texts of a user that have input rules, and the subschemas that hold for each.

use serde_json::Value;

use super::{
    RULES,
    entry::{Entry, Parent},
};
use crate::{
    budget,
    document::{
        Violation,
        conditions::{Probe, Rules, Subject},
        context::Context,
        model::{Path, Step, Types, input_rules::TextKind},
    },
    domain::limits,
};

#[derive(Default)]
pub struct Findings {
    /// The pointer of each text that is saved in another form, and that form.
    pub cleaned: Vec<(String, String)>,
    pub violations: Vec<Violation>,
    /// The violations of texts that nobody has entered, and whose rules depend on the data. Each
    /// has its [`Path::field`] and its text.
    pub of_unchanged: Vec<(String, String, Violation)>,
}

/// `is_entered` says whether a person has typed a value. No other is cleaned.
pub fn inspect(
    context: &Context<'_>,
    user: &Value,
    is_entered: &dyn Fn(Path<'_>) -> bool,
) -> Findings {
    let mut findings = Findings::default();
    if context.root.has_input_rules {
        let root = Entry {
            context,
            position: context.root,
            path: Path::Root,
            parent: None,
            parts: &[],
            kind: None,
            is_in_countries: false,
            has_conditional_rules: false,
            is_entered,
        };
        findings.visit(root, user, None, &Probe::new(context.compiled, user));
    }
    findings
}

impl Findings {
    /// `rules` is `None` until the walk reaches a value whose input rules depend on the data.
    fn visit<'a>(
        &mut self,
        entry: Entry<'a>,
        value: &'a Value,
        rules: Option<Rules<'a>>,
        probe: &Probe<'_>,
    ) {
        budget::reserve_quickly(0);
        let position = entry.position;
        let subject = Subject::root(position, probe).inner(position, Some(value));
        let own = || Rules::of(&position.certain, subject);
        let mut rules = rules.or_else(|| position.has_conditional_input_rules.then(own));
        if let Value::String(text) = value {
            return match &rules {
                None => self.text(&[entry.with_parts(&position.certain)], text),
                Some(rules) => {
                    let choices = rules.choices(false);
                    let each = choices.iter().map(|parts| Entry {
                        has_conditional_rules: true,
                        ..entry.with_parts(parts)
                    });
                    self.text(&Vec::from_iter(each), text)
                }
            };
        }
        if let Some(rules) = &mut rules {
            rules.keep_branches(&|id| entry.context.compiled.passes(id, value));
        }
        let mut enter = |inner: Entry<'_>, value: &Value, step: &dyn Fn() -> Step| {
            let is_due = inner.position.has_input_rules || inner.is_in_countries;
            if is_due && self.violations.len() < limits::VIOLATIONS {
                let subject = subject.inner(inner.position, Some(value));
                let rules = rules.as_ref().map(|rules| rules.inner(&step(), subject));
                self.visit(inner, value, rules, probe);
            }
        };
        match value {
            Value::Object(members) => {
                let parent = Some(Parent {
                    path: entry.path,
                    position,
                    value,
                });
                for (name, (position, value)) in members.keys().zip(position.with_members(members))
                {
                    let path = Path::Key(&entry.path, name);
                    let inner = Entry {
                        position,
                        path,
                        parent,
                        is_in_countries: false,
                        ..entry
                    };
                    enter(inner, value, &|| Step::Key(name.clone()));
                }
            }
            Value::Array(items) if position.types.meets(Types::ARRAY) => {
                let is_in_countries = entry.with_parts(&position.possible).is(TextKind::Country);
                for (index, value) in items.iter().enumerate() {
                    let (position, path) = (position.item(index), Path::Index(&entry.path, index));
                    let inner = Entry {
                        position,
                        path,
                        is_in_countries,
                        ..entry
                    };
                    enter(inner, value, &|| Step::Index(index));
                }
            }
            _ => {}
        }
    }

    /// There is one entry for each choice among the branches of unions. The text is accepted if,
    /// for some choice, it passes both the branches and their input rules.
    fn text(&mut self, choices: &[Entry<'_>], typed: &str) {
        let Some(first) = choices.first() else { return };
        // A pattern's one input rule is about digits outside ASCII.
        let is_plain = || typed.is_ascii() && choices.iter().all(Entry::has_only_pattern);
        if typed.is_empty() || first.position.is_password || is_plain() {
            return;
        }
        let is_entered = || (first.is_entered)(first.path);
        let mut outcome = None;
        for entry in choices {
            let cleaned = clean(entry, typed).filter(|_| is_entered());
            let text = cleaned.as_deref().unwrap_or(typed);
            if choices.len() > 1 && !entry.passes(text) {
                continue;
            }
            let mut faults = Vec::new();
            for rule in &RULES {
                faults.append(&mut (rule.judge)(entry, text));
            }
            let is_right = faults.is_empty();
            // A phone number has no format that the standard checks, so any text passes its branch.
            if is_right || outcome.is_none() || !entry.is(TextKind::Phone) {
                outcome = Some((cleaned, faults));
            }
            if is_right {
                break;
            }
        }
        let (cleaned, faults) = outcome.unwrap_or_default();
        if cleaned.is_none() && faults.is_empty() || first.position.is_option(typed) {
            return;
        }
        self.cleaned
            .extend(cleaned.map(|text| (first.path.pointer(), text)));
        for fault in faults {
            // A rule that blames another field has asked whether that one was entered.
            if is_entered() || fault.pointer != first.path.pointer() {
                return self.violations.push(fault);
            } else if first.has_conditional_rules {
                self.of_unchanged
                    .push((first.path.field(), typed.into(), fault));
            }
        }
    }
}

/// `None` if the text stays as it is. A rule's change is skipped if the document accepts the text
/// before it and not after it.
fn clean(entry: &Entry<'_>, typed: &str) -> Option<String> {
    let mut cleaned: Option<String> = None;
    for rule in &RULES {
        let text = cleaned.as_deref().unwrap_or(typed);
        let next = (rule.clean)(entry, text).filter(|next| next != text);
        cleaned = next
            .filter(|next| entry.passes(next) || !entry.passes(text))
            .or(cleaned);
    }
    cleaned.filter(|text| text != typed)
}
