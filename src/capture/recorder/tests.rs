use std::path::Path;

use tempfile::TempDir;

use super::*;
use crate::capture::Origin;
use crate::capture::testing::{Collected, frame};
use crate::model::{Day, Quality};

struct KeepAll;

impl Redactor for KeepAll {
    fn redact(&mut self, _: &Frame<'_>, _: Spot, _: &mut Recording<'_>) {}
}

fn start(folder: &Path, max_file_bytes: u64) -> Recorder {
    let interfaces = [("eth0", LinkType::ETHERNET), ("tun0", LinkType::RAW_IP)];
    let options = RecorderOptions { folder: folder.into(), max_file_bytes };
    Recorder::start(options, interfaces.into_iter(), KeepAll).unwrap()
}

fn midnight() -> Timestamp {
    Day::new(2012, 6, 5).unwrap().start()
}

/// A frame some nanoseconds after `midnight`.
fn at(nanos: i64, bytes: &[u8]) -> Frame<'_> {
    Frame { time: Timestamp(midnight().0.saturating_add_signed(nanos)), ..frame(bytes) }
}

fn finish(recorder: Recorder) -> u64 {
    let (drops, closed) = recorder.finish();
    closed.unwrap();
    drops
}

fn replay(folder: impl AsRef<Path>) -> Collected {
    Collected::read(&[folder.as_ref().into()], None).unwrap()
}

fn files(folder: &TempDir) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.path().read_dir().unwrap().map(|e| e.unwrap().path()).collect();
    paths.sort();
    paths
}

#[test]
fn a_recording_replays_as_it_was_given() {
    let folder = TempDir::new().unwrap();
    let mut recorder = start(&folder.path().join("new/folder"), u64::MAX);
    recorder.record(&at(1, b"a long frame"));
    let origin = Origin { source: 1, interface: 0, number: 1 };
    recorder.record(&Frame { link: LinkType::RAW_IP, wire_len: 99, origin, ..at(2, b"cut") });
    assert_eq!(finish(recorder), 0);
    let read = replay(&folder);
    let frames =
        read.frames.iter().map(|f| (f.time.0 - midnight().0, f.link, &f.bytes[..], f.wire_len));
    let expected =
        [(1, LinkType::ETHERNET, &b"a long frame"[..], 12), (2, LinkType::RAW_IP, b"cut", 99)];
    assert_eq!((frames.collect::<Vec<_>>(), &read.quality), (expected.to_vec(), &vec![]));
}

#[test]
fn files_rotate_by_size() {
    let folder = TempDir::new().unwrap();
    let mut recorder = start(folder.path(), 1000);
    for number in 0..100 {
        recorder.record(&at(i64::from(number / 20), &[number; 68]));
    }
    assert_eq!(finish(recorder), 0);
    let sizes: Vec<_> = files(&folder).iter().map(|path| path.metadata().unwrap().len()).collect();
    assert!(sizes.len() == 13 && sizes.iter().all(|&size| size <= 1000), "{sizes:?}");
    assert!(replay(&folder).bytes().iter().map(|bytes| bytes[0]).eq(0..100));
}

#[test]
fn files_rotate_at_midnight_and_a_restart_overwrites_nothing() {
    let folder = TempDir::new().unwrap();
    for _ in 0..2 {
        let mut recorder = start(folder.path(), u64::MAX);
        recorder.record(&at(-1, b"Monday"));
        recorder.record(&at(0, b"Tuesday"));
        finish(recorder);
    }
    let names = ["04-235959-000", "04-235959-001", "05-000000-000", "05-000000-001"];
    assert_eq!(
        files(&folder),
        names.map(|name| folder.path().join(format!("2012-06-{name}.pcapng")))
    );
    assert_eq!(replay(&folder).frames.len(), 4);
}

#[test]
fn a_tick_sends_on_what_has_waited() {
    let folder = TempDir::new().unwrap();
    let mut recorder = start(folder.path(), u64::MAX);
    recorder.record(&at(0, b"frame"));
    assert_eq!((recorder.tick(midnight().plus(MAX_WAIT / 2)), recorder.batch.frames), (0, 1));
    assert_eq!(recorder.tick(midnight().plus(MAX_WAIT)), 0);
    // Each buffer comes back once it is written.
    let _buffers: Vec<_> = recorder.empty.iter().take(BATCHES).collect();
    assert_eq!(replay(&folder).bytes(), [b"frame"]);
}

#[test]
fn frames_without_a_buffer_and_kernel_drops_show_on_replay() {
    let folder = TempDir::new().unwrap();
    let mut recorder = start(folder.path(), u64::MAX);
    let _with_a_stalled_writer: Vec<_> = recorder.empty.iter().take(BATCHES).collect();
    recorder.record(&at(0, b"frame"));
    assert_eq!(recorder.tick(midnight().plus(MAX_WAIT)), 1);
    recorder.record(&at(1, b"frame"));
    recorder.note_missed(10, midnight());
    assert_eq!(finish(recorder), 1);
    assert_eq!(replay(&folder).quality, [(Quality::CaptureDrops, 12)]);
}

#[test]
fn frames_that_the_disk_refused_show_once_it_works_again() {
    let folder = TempDir::new().unwrap();
    let mut recorder = start(folder.path(), u64::MAX);
    std::fs::remove_dir(&folder).unwrap();
    recorder.record(&at(0, b"lost"));
    let mut drops = recorder.tick(midnight().plus(MAX_WAIT));
    let mut buffers: Vec<_> = recorder.empty.iter().take(BATCHES).collect();
    recorder.batch.blocks = buffers.pop().unwrap();
    std::fs::create_dir(&folder).unwrap();
    recorder.record(&at(1, b"kept"));
    drops += finish(recorder);
    let read = replay(&folder);
    assert_eq!((drops, read.bytes()), (1, vec![&b"kept"[..]]));
    assert_eq!(read.quality, [(Quality::CaptureDrops, 1)]);
}

#[test]
fn a_folder_that_cannot_be_used_fails_at_the_start() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let options = RecorderOptions { folder: file.path().join("below"), max_file_bytes: 1 };
    let error = Recorder::start(options, std::iter::empty(), KeepAll).err().unwrap().to_string();
    assert!(error.starts_with("cannot record in") && error.contains("below"), "{error}");
}

#[test]
#[ignore = "needs tcpdump"]
fn tcpdump_reads_a_recording() {
    let folder = TempDir::new().unwrap();
    let options = RecorderOptions { folder: folder.path().into(), max_file_bytes: u64::MAX };
    let mut recorder =
        Recorder::start(options, [("eth0", LinkType::ETHERNET)].into_iter(), KeepAll).unwrap();
    recorder.record(&at(7, &crate::capture::testing::over_ipv4(1, b"odd")));
    recorder.note_missed(1, midnight());
    finish(recorder);
    let mut tcpdump = std::process::Command::new("tcpdump");
    tcpdump
        .args(["-ttn", "--nano", "-r", "-"])
        .stdin(std::fs::File::open(&files(&folder)[0]).unwrap());
    let output = tcpdump.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert!(
        output.stdout.starts_with(b"1338868800.000000007 IP 192.0.2.1 > 192.0.2.2"),
        "{output:?}"
    );
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs root, to mount a small file system"]
fn a_full_disk_leaves_whole_files_that_state_the_loss() {
    use std::io::Read;
    use std::process::{Command, Stdio};
    let folder = TempDir::new().unwrap();
    let mut mounter = Command::new("unshare");
    mounter.args([
        "--mount",
        "sh",
        "-c",
        "mount -t tmpfs -o size=1536k none \"$0\" && echo && cat",
    ]);
    mounter.arg(folder.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut mounter = mounter.spawn().unwrap();
    mounter.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let small = PathBuf::from(format!("/proc/{}/root{}", mounter.id(), folder.path().display()));

    let mut recorder = start(&small, u64::MAX);
    for nanos in 0..3072 {
        recorder.record(&at(nanos, &[0; 992]));
    }
    assert_eq!(finish(recorder), 2048);
    let read = replay(&small);
    assert_eq!((read.frames.len(), read.quality), (1024, vec![(Quality::CaptureDrops, 2048)]));
    mounter.wait().unwrap();
}
