//! Lists the members of a tar archive.

use std::io;

use tar::EntryType;

use super::error::Cause;
use super::name;
use super::stored::{Scratch, Stored, Unpacked};

const BLOCK_LEN: u64 = 512;

pub(super) struct Member {
    /// Its path in the archive.
    pub name: String,
    pub content: Result<Stored, Cause>,
}

pub(super) struct Listing {
    pub members: Vec<Member>,
    /// Why there may be more members than these.
    pub damage: Option<Cause>,
}

/// Lists at most `limit` members. Folders and links hold no bytes of their own, and are left out.
pub(super) fn list(
    archive: &Stored,
    scratch: &mut Scratch,
    limit: usize,
) -> Result<Listing, Cause> {
    let Unpacked { content, damage } = scratch.unpack(archive).map_err(Cause::NoRoom)?;
    let mut members = Vec::new();
    let listed = walk(&content, &mut members, limit);
    let damage = damage.or(listed.err()).map(|error| {
        let why = error.to_string().replace(char::is_control, "\u{fffd}");
        Cause::BrokenArchive { members: members.len(), why }
    });
    Ok(Listing { members, damage })
}

fn walk(content: &Stored, members: &mut Vec<Member>, limit: usize) -> io::Result<()> {
    let mut archive = tar::Archive::new(content.open()?);
    // Archives that were joined have an end mark in the middle.
    archive.set_ignore_zeros(true);
    let mut end = 0;
    for entry in archive.entries_with_seek()? {
        let entry = entry?;
        let start = entry.raw_file_position();
        end = start.saturating_add(entry.header().entry_size()?);
        let content = match entry.header().entry_type() {
            EntryType::Regular | EntryType::Continuous => {
                end = start.saturating_add(entry.size());
                Ok(content.slice(start..end))
            }
            EntryType::GNUSparse => Err(Cause::Packed("a sparse member of an archive")),
            _ => continue,
        };
        if members.len() == limit {
            return Err(io::Error::other("it has too many members"));
        }
        let name = name::printable(&entry.path()?);
        members.push(Member { name: name.trim_start_matches("./").into(), content });
    }
    if content.len.saturating_sub(end) < BLOCK_LEN {
        return Err(io::Error::other("it has no end mark"));
    }
    Ok(())
}
