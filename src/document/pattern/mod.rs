//! Regular expressions: their validity, and a bound on what one match may cost.

mod syntax;

use std::sync::OnceLock;

use fancy_regex::{Expr, Regex, RegexBuilder};
use jsonschema::{FancyRegex, PatternOptions};

use super::{Severity, invalid};
use crate::{
    budget,
    domain::{Result, limits},
};

pub const BRIEF_TEXT_BYTES: usize = 2048;

pub fn options() -> PatternOptions<FancyRegex> {
    PatternOptions::fancy_regex().backtrack_limit(limits::BACKTRACKS.max)
}

#[derive(Clone)]
pub struct Pattern {
    /// What the graph and the validator hold in place of the text that was written.
    pub normalized: String,
    /// For JavaScript with the `u` flag. `None` for a pattern that it cannot express.
    pub for_browser: Option<String>,
    pub warnings: Vec<(Severity, String)>,
    /// In the engine's syntax.
    pub translated: String,
    /// The pointer of its first use in the document.
    pointer: String,
    /// The longest text that it may be matched against.
    pub longest_text: usize,
    /// It can match the empty string anywhere, as `[a-z]*` can, so it asserts nothing.
    pub matches_anything: bool,
    regex: OnceLock<Option<Regex>>,
}

impl Pattern {
    pub fn new(text: &str, pointer: String) -> Result<Self> {
        let refuse = |why: String| {
            invalid(
                &pointer,
                format!("the pattern is not a valid regular expression{why}"),
            )
        };
        let translate = |text: &str| jsonschema_regex::to_rust_regex(text).map(String::from).ok();
        let (normalized, for_browser, warnings) = match syntax::read(text) {
            Ok(reading) if reading.is_lenient => {
                (reading.for_engine, Some(reading.strict), reading.warnings)
            }
            Ok(reading) if reading.needs_rewriting || translate(text).is_none() => {
                (reading.for_engine, Some(text.into()), reading.warnings)
            }
            Ok(reading) => (text.into(), Some(text.into()), reading.warnings),
            // The engine knows more than JavaScript, such as `(?i)`, and stored documents may use
            // that.
            Err(why) if translate(text).is_some() => {
                let warning = format!(
                    "The pattern is checked here, but browsers refuse it, so forms do not get it: \
                     {why}"
                );
                (text.into(), None, vec![warning])
            }
            Err(why) => return Err(refuse(format!(": {why}"))),
        };
        let mut warnings =
            Vec::from_iter(warnings.into_iter().map(|text| (Severity::Advice, text)));
        if is_javascript_literal(text) {
            warnings.push((
                Severity::StopsApply,
                "The slashes, and any flags after them, are part of this pattern. Write only what \
                 is between them"
                    .into(),
            ));
        }
        let translated = translate(&normalized).ok_or_else(|| {
            refuse(": it has a reference or a repetition that is not supported".into())
        })?;
        let tree = Expr::parse_tree(&translated)
            .map_err(|error| refuse(format!(": {error}")))?
            .expr;
        let size = size(&tree);
        limits::PATTERN_SIZE.enforce(size)?;
        let ceiling = if tree.has_descendant_or_self(backtracks) {
            limits::BACKTRACKING_TEXT.max
        } else {
            usize::MAX
        };
        let longest_text = ceiling.min(limits::MATCH_STEPS.max / size);
        let matches_anything = matches_empty(&tree);
        Ok(Self {
            normalized,
            for_browser,
            warnings,
            translated,
            pointer,
            longest_text,
            matches_anything,
            regex: OnceLock::new(),
        })
    }

    /// Finds the faults that only compiling shows.
    pub fn ensure_compiles(&self) -> Result<()> {
        budget::checkpoint();
        self.build().map(drop).map_err(|error| {
            invalid(
                &self.pointer,
                format!("the pattern cannot be used: {error}"),
            )
        })
    }

    fn build(&self) -> fancy_regex::Result<Regex> {
        RegexBuilder::new(&self.translated)
            .backtrack_limit(limits::BACKTRACKS.max)
            .build()
    }

    pub fn matches(&self, text: &str) -> bool {
        enforce_text_length(text, self.longest_text);
        let outcome = self
            .regex
            .get_or_init(|| self.build().ok())
            .as_ref()
            .map(|regex| regex.is_match(text));
        // Guessing the outcome could skip a permission or make a proof wrong, so the work stops.
        outcome
            .and_then(Result::ok)
            .unwrap_or_else(|| budget::stop(limits::BACKTRACKS.exceeded()))
    }

    /// Whether a match on up to [`BRIEF_TEXT_BYTES`] is sure to be short.
    pub fn is_brief(&self) -> bool {
        self.longest_text >= 32 * BRIEF_TEXT_BYTES
    }
}

/// Stops the current job if matching this text could take too long.
pub fn enforce_text_length(text: &str, longest: usize) {
    // Far below its limit, a match is too short to need the clock each time. A pattern that
    // backtracks has too low a limit for that.
    if (text.len() + 4) * 4096 < longest {
        return budget::reserve_quickly(0);
    }
    budget::checkpoint();
    if text.len() > longest {
        let limit = if longest == limits::BACKTRACKING_TEXT.max {
            limits::BACKTRACKING_TEXT
        } else {
            limits::MATCH_STEPS
        };
        budget::stop(limit.exceeded());
    }
}

/// Such as `/^[a-z]+$/i`. A path such as `/users/` is not taken for one.
fn is_javascript_literal(text: &str) -> bool {
    let parts = text
        .strip_prefix('/')
        .and_then(|rest| rest.rsplit_once('/'));
    parts.is_some_and(|(inner, flags)| {
        flags.chars().all(|flag| "dgimsuvy".contains(flag))
            && inner.contains(['^', '$', '[', '\\', '+', '*'])
    })
}

fn size(expression: &Expr) -> usize {
    let inner = expression
        .children_iter()
        .map(size)
        .fold(0, usize::saturating_add);
    match expression {
        Expr::Repeat {
            lo, hi: usize::MAX, ..
        } => inner.saturating_mul(lo.saturating_add(1)),
        Expr::Repeat { hi, .. } => inner.saturating_mul(*hi),
        _ => inner,
    }
    .max(1)
}

fn matches_empty(expression: &Expr) -> bool {
    match expression {
        Expr::Empty | Expr::Repeat { lo: 0, .. } => true,
        Expr::Concat(_) | Expr::Group(_) | Expr::Repeat { .. } => {
            expression.children_iter().all(matches_empty)
        }
        Expr::Alt(options) => options.iter().any(matches_empty),
        _ => false,
    }
}

fn backtracks(expression: &Expr) -> bool {
    use Expr::*;
    !matches!(
        expression,
        Empty
            | Any { .. }
            | Assertion(_)
            | Literal { .. }
            | Concat(_)
            | Alt(_)
            | Group(_)
            | Repeat { .. }
            | Delegate { .. }
    )
}
