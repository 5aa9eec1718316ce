//! Counts what is wrong with users' records.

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
    /// The first few.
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
    pub(super) fn add_batch(&mut self, auditor: &Auditor, file: usize, batch: &Batch) {
        for ((line, record), number) in batch.records.iter().zip(batch.earlier + 1..) {
            let position = [Position {
                file,
                record: number,
                line: *line,
            }];
            let reason = match record {
                Record::TooLarge => "larger than 2 MiB",
                Record::CutShort => "the array is not closed",
                Record::NoList => "no array at --list",
                Record::At(range) => {
                    match auditor.check(&batch.text[range.clone()], &mut self.seen) {
                        Finding::NoData => "nothing at --each",
                        Finding::NotJson if str::from_utf8(&batch.text[range.clone()]).is_err() => {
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
    }

    pub fn malformed_records(&self) -> u64 {
        self.malformed.values().map(|count| count.records).sum()
    }

    pub fn records(&self) -> u64 {
        self.valid + self.invalid + self.malformed_records()
    }

    pub fn merge(&mut self, other: Self) {
        self.seen.merge(other.seen);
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
