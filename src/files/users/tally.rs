//! Counts what is wrong with users' records, and what the upgrade steps do to them.

use foldhash::HashMap;

use super::split::{Batch, Record};
use crate::document::{Auditor, Fault, Finding, Seen};

const POSITIONS_KEPT: usize = 5;
/// Beyond this many kinds of fault, new ones are counted under the field `*`.
const MAX_KINDS: usize = 10_000;

#[derive(Default)]
pub struct Tally {
    pub valid: u64,
    pub invalid: u64,
    pub faults: HashMap<Fault, Count>,
    /// The records that could not be checked, by the reason.
    pub malformed: HashMap<&'static str, Count>,
    pub seen: Seen,
    /// The records that an upgrade step has changed.
    pub upgraded: u64,
    /// What each upgrade step has done.
    pub steps: Vec<StepCount>,
    /// The records that are no JSON, or too large, and so cannot be written.
    pub unreadable: u64,
}

#[derive(Clone, Copy, Default)]
pub struct StepCount {
    pub touched: u64,
    /// The records in which a `move` found its target taken.
    pub blocked: u64,
}

/// Which records to write, once they are upgraded.
#[derive(Clone, Copy, PartialEq)]
pub enum Written {
    None,
    Changed,
    All,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The index of the file.
    pub file: usize,
    /// Counted from 1 in that file.
    pub record: u64,
    pub line: u64,
}

#[derive(Default)]
pub struct Count {
    pub records: u64,
    /// Where the first few such records are.
    pub positions: Vec<Position>,
}

impl Count {
    fn add(&mut self, records: u64, positions: &[Position]) {
        self.records += records;
        let last_kept = self.positions.get(POSITIONS_KEPT - 1);
        if last_kept.is_some_and(|last| positions.iter().all(|new| new > last)) {
            return;
        }
        self.positions.extend(positions);
        self.positions.sort_unstable();
        self.positions.dedup();
        self.positions.truncate(POSITIONS_KEPT);
    }
}

impl Tally {
    /// Gives the lines to write.
    pub(super) fn add_batch(
        &mut self,
        auditor: &Auditor,
        file: usize,
        batch: &Batch,
        written: Written,
    ) -> Vec<u8> {
        let mut lines = Vec::with_capacity(if written == Written::None {
            0
        } else {
            batch.text.len() * 9 / 8
        });
        self.steps
            .resize(auditor.steps().len(), StepCount::default());
        for ((line, record), number) in batch.records.iter().zip(batch.earlier + 1..) {
            let position = [Position {
                file,
                record: number,
                line: *line,
            }];
            self.unreadable += u64::from(matches!(record, Record::TooLarge));
            let reason = match record {
                Record::TooLarge => "larger than 2 MiB",
                Record::CutShort => "the array is not closed",
                Record::NoList => "no array at --list",
                Record::At(range) => {
                    let text = &batch.text[range.clone()];
                    match self.check(auditor, text, written, &mut lines) {
                        Finding::NoData => "nothing at --each",
                        Finding::NotJson if str::from_utf8(text).is_err() => {
                            "not valid UTF-8; save the file as UTF-8"
                        }
                        Finding::NotJson => "not valid JSON",
                        Finding::TooCostly => "invalid, with faults that are too costly to list",
                        Finding::Faults(faults) => {
                            *if faults.is_empty() {
                                &mut self.valid
                            } else {
                                &mut self.invalid
                            } += 1;
                            faults
                                .into_iter()
                                .for_each(|fault| self.count_of(fault).add(1, &position));
                            continue;
                        }
                    }
                }
            };
            self.malformed.entry(reason).or_default().add(1, &position);
        }
        lines
    }

    fn check(
        &mut self,
        auditor: &Auditor,
        record: &[u8],
        written: Written,
        lines: &mut Vec<u8>,
    ) -> Finding {
        let start = lines.len();
        let (finding, effects) = auditor.check(record, &mut self.seen, lines);
        if matches!(finding, Finding::NotJson) {
            self.unreadable += 1;
            lines.truncate(start);
            return finding;
        }
        self.upgraded += u64::from(effects.is_changed());
        for (index, count) in self.steps.iter_mut().enumerate() {
            count.touched += u64::from(effects.has_touched(index));
            count.blocked += u64::from(effects.is_blocked(index));
        }
        match written {
            Written::None => lines.truncate(start),
            Written::All if !effects.is_changed() => Auditor::append_unchanged(record, lines),
            _ => {}
        }
        lines.extend((lines.len() > start).then_some(b'\n'));
        finding
    }

    pub fn malformed_records(&self) -> u64 {
        self.malformed.values().map(|count| count.records).sum()
    }

    pub fn records(&self) -> u64 {
        self.valid + self.invalid + self.malformed_records()
    }

    pub fn merge(&mut self, other: Self) {
        self.seen.merge(other.seen);
        self.upgraded += other.upgraded;
        self.unreadable += other.unreadable;
        self.steps.resize(
            self.steps.len().max(other.steps.len()),
            StepCount::default(),
        );
        for (own, theirs) in self.steps.iter_mut().zip(other.steps) {
            own.touched += theirs.touched;
            own.blocked += theirs.blocked;
        }
        self.valid += other.valid;
        self.invalid += other.invalid;
        for (fault, count) in other.faults {
            self.count_of(fault).add(count.records, &count.positions);
        }
        for (reason, count) in other.malformed {
            self.malformed
                .entry(reason)
                .or_default()
                .add(count.records, &count.positions);
        }
    }

    fn count_of(&mut self, mut fault: Fault) -> &mut Count {
        if self.faults.len() >= MAX_KINDS && !self.faults.contains_key(&fault) {
            fault.field = "*".into();
        }
        self.faults.entry(fault).or_default()
    }
}
