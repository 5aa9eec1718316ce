//! Checks files of users against a document, in bounded memory and on all cores.

mod split;
mod tally;

use std::{io::Read, sync::mpsc, thread};

use parking_lot::Mutex;
use split::{Batch, Splitter};
pub use tally::{Count, Tally};

use super::syntax::encoding::Encoding;
use crate::{
    budget,
    document::Auditor,
    domain::{Error, Result},
};

const CHUNK_BYTES: u64 = 256 * 1024;

/// `file` is this file's number in the tally's positions.
pub fn audit(auditor: &Auditor, file: usize, reader: impl Read) -> Result<Tally> {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let (sender, receiver) = mpsc::sync_channel::<Batch>(2 * cores);
    let receiver = Mutex::new(receiver);
    let next_batch = || receiver.lock().recv().ok();
    let work = || {
        let mut tally = Tally::default();
        std::iter::from_fn(next_batch).for_each(|batch| tally.add_batch(auditor, file, &batch));
        tally
    };
    thread::scope(|scope| {
        let spawn = |_| {
            thread::Builder::new()
                .stack_size(budget::STACK_BYTES)
                .spawn_scoped(scope, work)
        };
        let helpers: Vec<_> = (1..cores).flat_map(spawn).collect();
        let mut tally = Tally::default();
        // This thread reads, and checks the batches that the helpers have no room for.
        let outcome = read_batches(reader, |batch| {
            let left_over = if helpers.is_empty() {
                Some(batch)
            } else {
                sender.try_send(batch).err().map(
                    |(mpsc::TrySendError::Full(batch)
                     | mpsc::TrySendError::Disconnected(batch))| batch,
                )
            };
            left_over
                .iter()
                .for_each(|batch| tally.add_batch(auditor, file, batch));
        });
        drop(sender);
        for helper in helpers {
            tally.merge(
                helper
                    .join()
                    .map_err(|_| Error::internal("checking a record panicked"))?,
            );
        }
        outcome.map(|()| tally)
    })
}

fn read_batches(mut reader: impl Read, mut emit: impl FnMut(Batch)) -> Result<()> {
    let mut read = |raw: &mut Vec<u8>| {
        raw.reserve(CHUNK_BYTES as usize);
        reader
            .by_ref()
            .take(CHUNK_BYTES)
            .read_to_end(raw)
            .map_err(Error::invalid)
    };
    let mut raw = Vec::new();
    let mut splitter = Splitter::default();
    let mut count = read(&mut raw)?;
    let encoding = Encoding::detect(&raw)?;
    while count > 0 {
        encoding.transcode(&mut raw, splitter.buffer());
        emit(splitter.take_batch(false));
        count = read(&mut raw)?;
    }
    // The file ends in the middle of a character.
    if !raw.is_empty() {
        splitter.buffer().push(0xFF);
    }
    emit(splitter.take_batch(true));
    Ok(())
}
