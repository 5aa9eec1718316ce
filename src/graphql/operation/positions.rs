//! Lines and columns in a query's text. apollo-compiler counts a column in bytes, and GraphQL counts
//! it in characters.

use apollo_compiler::parser::SourceSpan;
use async_graphql::Pos;

pub struct Positions {
    line_starts: Vec<usize>,
    /// The offsets of the bytes that do not start a character.
    continuations: Vec<usize>,
}

impl Positions {
    pub fn new(text: &str) -> Self {
        let bytes = text.as_bytes();
        let ends_line = |&at: &usize| {
            bytes[at] == b'\n' || bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n')
        };
        let later_lines = (0..bytes.len()).filter(ends_line).map(|end| end + 1);
        Self {
            line_starts: [0].into_iter().chain(later_lines).collect(),
            continuations: (0..bytes.len())
                .filter(|&at| !text.is_char_boundary(at))
                .collect(),
        }
    }

    pub fn of(&self, span: Option<SourceSpan>) -> Pos {
        self.at(span.map_or(0, |span| span.offset()))
    }

    fn at(&self, offset: usize) -> Pos {
        let characters = |end| end - self.continuations.partition_point(|&at| at < end);
        let line = self.line_starts.partition_point(|&start| start <= offset);
        Pos {
            line,
            column: 1 + characters(offset) - characters(self.line_starts[line - 1]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_characters_and_each_kind_of_line_end() {
        let text = "a\nb\r\n😀é c\rd";
        let positions = Positions::new(text);
        for (letter, line, column) in [('a', 1, 1), ('b', 2, 1), ('c', 3, 4), ('d', 4, 1)] {
            let offset = text.find(letter).unwrap();
            assert_eq!(positions.at(offset), Pos { line, column }, "{letter}");
        }
    }
}
