//! Finds the members of an object, or the items of a list, in the text of a file's record.
//!
//! It checks what stands between the values, and not the values themselves: the validator reads the
//! upgraded record anyway. With serde_json's `RawValue` here, `upgrade-users` takes about a third longer.

/// Calls `found` with the text of each key and value. `None` if the object is malformed.
pub fn members<'a>(text: &'a str, mut found: impl FnMut(&'a str, &'a str)) -> Option<()> {
    elements(text, b'}', |cursor| {
        (cursor.peek()? == b'"').then_some(())?;
        let key = cursor.value()?;
        (cursor.next()? == b':').then_some(())?;
        found(key, cursor.value()?);
        Some(())
    })
}

pub fn items<'a>(text: &'a str, mut found: impl FnMut(&'a str)) -> Option<()> {
    elements(text, b']', |cursor| cursor.value().map(&mut found))
}

/// The text starts with its opening bracket.
fn elements<'a>(
    text: &'a str,
    closing: u8,
    mut read: impl FnMut(&mut Cursor<'a>) -> Option<()>,
) -> Option<()> {
    let mut cursor = Cursor { text, at: 1 };
    let mut mark = if cursor.peek()? == closing {
        cursor.next()?
    } else {
        b','
    };
    while mark == b',' {
        read(&mut cursor)?;
        mark = cursor.next()?;
    }
    (mark == closing && cursor.peek().is_none()).then_some(())
}

struct Cursor<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Cursor<'a> {
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// The next byte that is no white space.
    fn peek(&mut self) -> Option<u8> {
        while matches!(self.byte()?, b' ' | b'\t' | b'\n' | b'\r') {
            self.at += 1;
        }
        self.byte()
    }

    fn next(&mut self) -> Option<u8> {
        self.peek().inspect(|_| self.at += 1)
    }

    #[inline]
    fn value(&mut self) -> Option<&'a str> {
        self.peek()?;
        let (start, mut depth) = (self.at, 0);
        loop {
            match self.byte()? {
                b',' | b'}' | b']' | b' ' | b'\t' | b'\n' | b'\r' if depth == 0 => break,
                b'{' | b'[' => depth += 1,
                b'}' | b']' => depth -= 1,
                b'"' => {
                    self.skip_string()?;
                    if depth == 0 {
                        break;
                    }
                    continue;
                }
                _ => {}
            }
            self.at += 1;
        }
        self.text
            .get(start..self.at)
            .filter(|value| !value.is_empty())
    }

    fn skip_string(&mut self) -> Option<()> {
        loop {
            self.at += 1;
            match self.byte()? {
                b'"' => break,
                b'\\' => self.at += 1,
                _ => {}
            }
        }
        self.at += 1;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn it_finds_what_serde_json_does_and_no_malformed_object_becomes_a_whole_one() {
        let mut random = fastrand::Rng::with_seed(1);
        let whole = "{\"a\": [1, {\"b\":\"]}\\\"\"}],\n \"é\\\\\":-1.5e3 ,\"c\":{},\"d\":null}";
        let mut valid = 0;
        for _ in 0..20_000 {
            let mut letters = Vec::from_iter(whole.chars());
            for _ in 0..random.usize(..3) {
                let at = random.usize(1..letters.len());
                match random
                    .choice(b"{}[],:\" \\1".map(char::from))
                    .filter(|_| random.bool())
                {
                    Some(letter) => letters.insert(at, letter),
                    None => drop(letters.remove(at)),
                }
            }
            let (text, mut pairs) = (String::from_iter(letters), Vec::new());
            let outcome = members(&text, |key, value| pairs.push(format!("{key}:{value}")));
            let joined = outcome.map(|()| format!("{{{}}}", pairs.join(",")));
            let expected = serde_json::from_str::<Value>(&text).ok();
            assert_eq!(
                joined.and_then(|text| serde_json::from_str(&text).ok()),
                expected,
                "{text}"
            );
            valid += usize::from(expected.is_some());
        }
        assert!((5_000..15_000).contains(&valid), "{valid}");
    }
}
