//! Each accident by name: a harmless one leaves the statement as it is, and a lossy one is reported
//! at its exact size.

#[path = "common/simulate.rs"]
mod common;

use std::fs;

use common::{assert_agrees, captures, expected, narrowed, replay, simulate};
use tempfile::TempDir;

const DAY: &str = "--scenario day --orders 400";

/// A day with the accidents `with` and `accident`, on which the latter has left a mark.
fn day(accident: &str, with: &[&str]) -> TempDir {
    let flags: String = with.iter().map(|other| format!(" --accident {other}")).collect();
    let without = simulate(&format!("{DAY}{flags}"));
    let folder = simulate(&format!("{DAY}{flags} --accident {accident}"));
    let bytes = |folder: &TempDir| -> Vec<_> {
        captures(folder.path()).iter().map(|file| fs::read(file).unwrap()).collect()
    };
    assert!(bytes(&folder) != bytes(&without), "{accident} changed nothing");
    folder
}

fn harmless(accident: &str, with: &[&str]) {
    let folder = day(accident, with);
    let expected = expected(folder.path());
    assert_eq!(expected["complete"], true);
    assert_agrees(&replay(folder.path(), true), &expected, "with the configuration");
    assert_agrees(&replay(folder.path(), false), &expected, "with no configuration");
}

fn lossy(accident: &str, counters: &[&str]) {
    let folder = day(accident, &[]);
    let losses = &expected(folder.path())["quality"];
    assert!(losses.as_object().unwrap().keys().eq(counters), "{losses}");
    let found = replay(folder.path(), true);
    assert_eq!(&narrowed(&found["quality"], losses), losses);
    assert_eq!(found["complete"], false);
    assert_eq!(replay(folder.path(), false)["complete"], false);
}

/// One test for each row: its name, the accident, and the list that `$check` takes.
macro_rules! cases {
    ($check:ident: $($name:ident $accident:literal $($more:literal)*;)+) => {$(
        #[test]
        fn $name() {
            $check($accident, &[$($more),*]);
        }
    )+};
}

cases! { harmless:
    segments_split_anywhere "split";
    messages_share_segments "coalesce";
    segments_out_of_order "reorder";
    segments_sent_again "retransmit";
    segments_overlap "overlap";
    sequence_numbers_wrap "sequence-wrap";
    sequence_numbers_wrap_among_shuffled_segments "sequence-wrap" "reorder" "overlap";
    keep_alive_probes "keep-alive";
    offloaded_giant_frames "giant-frames" "coalesce";

    stacked_vlans "vlans";
    linux_cooked_v1 "cooked-v1";
    linux_cooked_v2 "cooked-v2";
    loopback "loopback";
    raw_ip "raw-ip";
    interfaces_of_many_link_types "raw-ip" "cooked-v1" "loopback" "vlans";
    ipv6 "ipv6";
    ipv4_fragments "fragments";
    ipv6_fragments "fragments" "ipv6";
    erspan "erspan";
    vxlan "vxlan";
    arista_header "arista";
    ethernet_padding "padding" "split";
    frame_checks "frame-check";
    tap_trailers "trailers";
    every_packet_mirrored_twice "mirrored-twice";
    other_traffic_and_a_foreign_ouch "other-traffic";

    ports_reused "ports-reused";
    relogin_with_replay "relogin";
    relogin_after_a_late_start "relogin" "mid-stream";
    orders_sent_again "resent-orders";
    orders_sent_again_after_a_relogin "resent-orders" "relogin";
    mirrored_ouch_hosts "mirrored-hosts";
    start_in_the_middle_of_a_message "mid-stream";

    lines_that_pack_differently "two-lines";
    lines_that_lose_packets "line-loss" "two-lines";
    a_line_that_lags "line-lag" "line-loss";
    feed_heartbeats "heartbeats";
    end_of_session_and_a_new_one "new-session";
    a_new_session_while_a_line_lags "new-session" "line-lag";

    pcapng "pcapng";
    many_sections "sections" "pcapng";
    big_endian_pcap "big-endian";
    big_endian_pcapng "big-endian" "pcapng";
    microsecond_timestamps "microseconds";
    power_of_two_timestamps "binary-time" "pcapng";
    records_beyond_the_snap_length "beyond-snap-length";
    gzip "gzip";
    zstd "zstd";
    rotated_files_with_misleading_names "rotated";
    orders_and_feeds_captured_apart "feeds-apart";
}

cases! { lossy:
    a_hole_in_a_connection "tcp-hole" "tcp_bytes_lost";
    a_gap_on_every_line "feed-gap" "feed_messages_lost";
    a_short_snap_length "short-snap-length" "tcp_bytes_lost" "truncated_frames";
    a_file_cut_short "cut-file" "file_bytes_lost" "files_cut_short";
    one_direction_only "one-direction" "one_way_connections";
}
