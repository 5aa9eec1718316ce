//! Draws strings: lifelike ones, and ones that match a pattern.

use fancy_regex::{Expr, LookAround};
use fastrand::Rng;
use regex_syntax::hir::{Class, HirKind};

use crate::{
    budget,
    document::{
        model::{Graph, NodeId, keywords},
        pattern::Pattern,
    },
    domain::limits,
};

/// By a part of the property's name.
const LIFELIKE: &[(&str, &str)] = &[
    ("mail", "user@example.com"),
    ("phone", "+12025550100"),
    ("url", "https://example.com/"),
    ("website", "https://example.com/"),
    ("country", "CH"),
    ("city", "Zurich"),
    ("user", "alex"),
    ("name", "Alex"),
];
const ODD: &[&str] = &["a", "", "Example text", "42", "A", " ", "é", "-", "example"];
const READABLE: &str = "abcxyzABCXYZ0123456789 .-_@+!";

pub fn draw(
    graph: &Graph,
    parts: &[NodeId],
    name: &str,
    randomize: bool,
    random: &mut Rng,
) -> Option<String> {
    let shortest = graph.highest(parts, "minLength").unwrap_or(0.0) as usize;
    let longest = graph
        .lowest(parts, "maxLength")
        .map_or(usize::MAX, |longest| longest as usize);
    if shortest > limits::DOCUMENT_BYTES.max {
        return None;
    }
    let format = graph.text_assertion(parts, "format");
    let patterns: Vec<_> = parts
        .iter()
        .filter_map(|id| graph.text_assertion(&[*id], "pattern"))
        .collect();
    if !patterns.is_empty() && (format.is_none() || randomize && random.bool()) {
        let pattern = &graph.patterns[patterns[random.usize(..patterns.len())]];
        let length = shortest
            .max(if randomize { random.usize(..12) } else { 4 })
            .min(longest);
        return matching(pattern, length, random).map(|text| pad(text, shortest, None));
    }
    let name = name.to_lowercase();
    let lifelike = LIFELIKE
        .iter()
        .find(|(part, _)| name.contains(part))
        .map_or("example", |(_, text)| *text);
    let text = match format.and_then(keywords::format_example) {
        Some(_) if format == Some("email") && (randomize || longest < 16) => {
            format!("{}@b.co", random.lowercase())
        }
        Some(example) => example.into(),
        None if randomize && random.bool() => ODD[random.usize(..ODD.len())].into(),
        None if randomize => (0..random.usize(1..9))
            .map(|_| random.alphanumeric())
            .collect(),
        None => lifelike.into(),
    };
    Some(pad(text, shortest, format).chars().take(longest).collect())
}

fn pad(text: String, length: usize, format: Option<&str>) -> String {
    let missing = length.saturating_sub(text.chars().count());
    match (format, text.split_once('@')) {
        // The part before the `@`, and each label after it, has a short limit of its own.
        (Some("email" | "idn-email"), Some((user, domain))) => {
            let labels: String = (0..missing)
                .rev()
                .map(|left| {
                    if left % 40 == 0 && left + 1 < missing {
                        '.'
                    } else {
                        'x'
                    }
                })
                .collect();
            format!("{user}@{labels}{domain}")
        }
        _ => text + &"x".repeat(missing),
    }
}

/// A string that is likely to match, with repetitions stretched towards `length` characters.
pub fn matching(pattern: &Pattern, length: usize, random: &mut Rng) -> Option<String> {
    let tree = Expr::parse_tree(&pattern.translated).ok()?.expr;
    let mut shortest = String::new();
    write(&tree, &mut 0, &mut shortest, &mut random.clone());
    let mut text = String::new();
    write(
        &tree,
        &mut length.saturating_sub(shortest.chars().count()),
        &mut text,
        random,
    );
    Some(text)
}

fn write(expression: &Expr, spare: &mut usize, text: &mut String, random: &mut Rng) {
    budget::checkpoint();
    match expression {
        Expr::Literal { val, .. } => text.push_str(val),
        Expr::Any { .. } => text.push(random.lowercase()),
        Expr::Delegate { inner, .. } => text.extend(member(inner, random)),
        Expr::Alt(options) => write(&options[random.usize(..options.len())], spare, text, random),
        Expr::Repeat { child, lo, hi, .. } => {
            for count in 0..*hi {
                let before = text.len();
                let optional = count >= *lo;
                if optional && *spare == 0 {
                    break;
                }
                write(child, &mut 0, text, random);
                if optional {
                    *spare = spare.saturating_sub((text.len() - before).max(1));
                }
            }
        }
        // Writing out what a lookahead asks for satisfies the usual `(?=.*\d)`.
        Expr::LookAround(inner, LookAround::LookAhead) => write(inner, &mut 0, text, random),
        Expr::LookAround(..) => {}
        _ => expression
            .children_iter()
            .for_each(|child| write(child, spare, text, random)),
    }
}

fn member(class: &str, random: &mut Rng) -> Option<char> {
    match regex_syntax::parse(class).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => {
            let is_member = |letter: &char| {
                class
                    .iter()
                    .any(|range| (range.start()..=range.end()).contains(letter))
            };
            let readable: Vec<char> = READABLE.chars().filter(is_member).collect();
            random
                .choice(readable)
                .or_else(|| class.iter().next().map(|range| range.start()))
        }
        HirKind::Literal(literal) => std::str::from_utf8(&literal.0).ok()?.chars().next(),
        _ => None,
    }
}
