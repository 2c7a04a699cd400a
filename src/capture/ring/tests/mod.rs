mod network;

use std::net::{SocketAddr, UdpSocket};

use super::*;
use crate::capture::hardware::tests::{order, stamped};
use crate::capture::testing::{Collected, SERVER, ethernet, ipv4, ipv6, over_ipv4, tcp, udp, vlan};
use crate::model::{ClockOffset, Source, Timestamps};
use crate::model::{Feed, FeedProtocol, Port, PortProtocol, Quality, Repricing, Timestamp};
use network::{Cable, ip, isolate};

/// 64 slots.
const SMALL: RingOptions =
    RingOptions { ring_bytes: 128 << 10, busy_poll: false, hardware_timestamps: true };

fn open(names: &[&str], config: &Config, options: RingOptions) -> Result<Interfaces, RingError> {
    Interfaces::open(&names.iter().map(|&name| name.into()).collect::<Vec<_>>(), config, options)
}

/// One interface, `tap0`, in a namespace of its own.
fn tap(config: &Config) -> (Cable, Interfaces) {
    isolate();
    (Cable::to("tap0"), open(&["tap0"], config, SMALL).unwrap())
}

fn numbered(number: u16) -> Vec<u8> {
    over_ipv4(17, &udp(number, b"a quote"))
}

fn poll_until(
    interfaces: &mut Interfaces,
    seen: &mut Collected,
    done: impl Fn(&InterfaceStatus) -> bool,
) {
    let happened = (0..1000).any(|_| {
        interfaces.poll(seen, Duration::from_millis(20)).unwrap();
        interfaces.status().all(&done)
    });
    assert!(happened, "{:?}", interfaces.status().collect::<Vec<_>>());
}

fn finish(mut interfaces: Interfaces) -> Collected {
    let mut seen = Collected::default();
    interfaces.finish(&mut seen).unwrap();
    seen
}

#[test]
#[ignore = "needs root and iproute2"]
fn frames_come_as_they_were_sent_with_their_tags_and_at_any_length() {
    let (cable, interfaces) = tap(&Config::default());
    assert!(ip("-details link show tap0").contains("promiscuity 1"));
    let mut sent = Vec::new();
    for len in [1, 1400, 1940, 1941, 9000, 65000] {
        let packet = ipv4(17, 0, 0, &udp(2000, &vec![len as u8; len]));
        sent.push(ethernet(0x0800, &packet));
        sent.push(ethernet(0x8100, &vlan(0x0800, &packet)));
        sent.push(ethernet(0x88a8, &vlan(0x8100, &vlan(0x0800, &packet))));
    }
    let start = Timestamp::now();
    sent.iter().for_each(|frame| cable.send(frame));
    let seen = finish(interfaces);
    assert!(seen.bytes() == sent && seen.quality.is_empty(), "{:?}", seen.notes);
    for (number, frame) in (1..).zip(&seen.frames) {
        assert_eq!((frame.wire_len as usize, frame.origin.number), (frame.bytes.len(), number));
        assert!((start..=Timestamp::now()).contains(&frame.time));
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn the_filter_drops_only_what_is_of_no_use() {
    let address = |port| SocketAddr::from((SERVER, port));
    let port = |number| Port {
        protocol: PortProtocol::Ouch42,
        address: address(number),
        venue: None,
        mpid: None,
        repricing: Repricing::Single,
    };
    let addresses = (0..300).map(|line| address(30_000 + line * (line / 9))).collect();
    let listed = Config {
        order_entry: (0..500).map(|number| port(15_000 + number * (number / 50))).collect(),
        market_data: vec![Feed { protocol: FeedProtocol::Itch50, addresses, venue: None }],
        ..Config::default()
    };
    let other = udp(53, b"");
    let multicast = |port| [&[1], &over_ipv4(17, &udp(port, b""))[1..]].concat();
    let wanted = [
        over_ipv4(6, &tcp(50_000, 15_000, b"")),
        over_ipv4(6, &tcp(19_491, 50_000, b"")),
        multicast(39_867),
        multicast(4789),
        multicast(6081),
        over_ipv4(17, &other),
        ethernet(40, &[&[0xaa, 0xaa, 3, 0, 0, 0, 8, 0], &ipv4(17, 0, 0, &other)[..]].concat()),
        ethernet(0x0800, &vlan(0x0800, &ipv4(17, 0, 0, &other))),
        ethernet(0x8926, &other),
        over_ipv4(47, &other),
        ethernet(0x8100, &vlan(0x0800, &ipv4(17, 0, 0, &udp(30_000, b"")))),
        ethernet(0x88a8, &vlan(0x8100, &vlan(0x0800, &ipv4(17, 0, 0, &other)))),
        ethernet(0x0800, &ipv4(17, 1, 0x2000, &other)),
        ethernet(0x0800, &ipv4(17, 1, 1, &other)),
        ethernet(0x86dd, &ipv6(6, &tcp(1, 15_000, b""))),
        ethernet(0x86dd, &ipv6(44, &other)),
        ethernet(0xd28b, &other),
    ];
    let unlisted_tcp =
        [over_ipv4(6, &tcp(14_999, 19_492, b"")), ethernet(0x86dd, &ipv6(6, &tcp(1, 22, b"")))];
    let unlisted_udp = [multicast(53), multicast(15_000)];
    let useless = [ethernet(0x0806, &[0; 28]), ethernet(40, &[0x42; 40]), over_ipv4(1, &other)];
    for (config, expected) in [
        (listed.clone(), vec![&wanted[..]]),
        (Config { order_entry: vec![], ..listed.clone() }, vec![&wanted, &unlisted_tcp]),
        (Config { market_data: vec![], ..listed.clone() }, vec![&wanted, &unlisted_udp]),
        (Config { count_unlisted: true, ..listed }, vec![&wanted, &unlisted_tcp, &unlisted_udp]),
    ] {
        let (cable, interfaces) = tap(&config);
        for frame in [&wanted[..], &unlisted_tcp, &unlisted_udp, &useless].concat() {
            cable.send(&frame);
        }
        assert_eq!(finish(interfaces).bytes(), expected.concat());
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn loopback_gives_each_packet_once_even_if_named_twice() {
    isolate();
    let interfaces = open(&["lo", "lo"], &Config::default(), SMALL).unwrap();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    for len in [10, 60_000] {
        socket.send_to(&vec![0; len], socket.local_addr().unwrap()).unwrap();
    }
    let lens: Vec<_> = finish(interfaces).frames.iter().map(|frame| frame.bytes.len()).collect();
    assert_eq!(lens, [52, 60_042]);
}

#[test]
#[ignore = "needs root and iproute2"]
fn every_frame_is_delivered_or_counted_as_dropped() {
    let (cable, mut interfaces) = tap(&Config::default());
    let mut seen = Collected::default();
    for round in 1..=3 {
        (0..100).for_each(|number| cable.send(&numbered(number)));
        poll_until(&mut interfaces, &mut seen, |status| {
            status.frames + status.drops == round * 100
        });
    }
    assert_eq!(seen.bytes(), (0..3).flat_map(|_| 0..64).map(numbered).collect::<Vec<_>>());
    assert_eq!(seen.count(Quality::KernelDrops), 3 * 36);
}

#[test]
#[ignore = "needs root and iproute2"]
fn trailers_and_offsets_decide_the_order_of_interfaces() {
    isolate();
    let cables = ["tap0", "tap1"].map(Cable::to);
    let sources = vec![
        Source { timestamps: Some(Timestamps::Metamako), ..Source::named("tap*") },
        Source { clock_offset: Some(ClockOffset(-100)), ..Source::named("tap1") },
    ];
    let config = Config { sources, ..Config::default() };
    let interfaces = open(&["tap0", "tap1"], &config, SMALL).unwrap();
    let start = Timestamp::now().0;
    let long = over_ipv4(17, &udp(2000, &[1; 9000]));
    for (cable, nanos, frame) in [(0, 2, order()), (0, 4, long), (1, 101, order())] {
        cables[cable].send(&stamped(Timestamps::Metamako, start + nanos, &frame));
    }
    let seen = finish(interfaces);
    assert_eq!((seen.times(), seen.quality), ([1, 2, 4].map(|n| start + n).into(), vec![]));
}

#[test]
#[ignore = "needs root and iproute2"]
fn interfaces_are_merged_by_time_and_no_other_leaks_in() {
    isolate();
    let cables = ["tap0", "tap1", "other"].map(Cable::to);
    let options = RingOptions { busy_poll: true, ..SMALL };
    let mut interfaces = open(&["tap0", "tap1"], &Config::default(), options).unwrap();
    let order = [1, 0, 0, 2, 1, 0, 1];
    order.iter().for_each(|&cable| cables[cable].send(&numbered(0)));
    let mut seen = Collected::default();
    poll_until(&mut interfaces, &mut seen, |status| status.frames == 3);
    assert!(seen.frames.iter().map(|frame| frame.origin.source).eq([1, 0, 0, 1, 0, 1]));
    assert_eq!(interfaces.poll(&mut seen, Duration::from_millis(1)).unwrap(), 0);
}

#[test]
#[ignore = "needs root and iproute2"]
fn each_kind_of_outage_is_counted_once_and_ends_by_itself() {
    let (mut cable, mut interfaces) = tap(&Config::default());
    let mut seen = Collected::default();
    for (round, (harm, words)) in (1..).zip([
        ("link set tap0 down", "tap0 is down"),
        ("link set tap0-far down", "tap0 has no carrier"),
        ("link delete tap0", "tap0 is gone"),
    ]) {
        ip(harm);
        poll_until(&mut interfaces, &mut seen, |status| !status.is_up);
        if harm.contains("delete") {
            cable = Cable::to("tap0");
        } else {
            ip(&harm.replace("down", "up"));
        }
        poll_until(&mut interfaces, &mut seen, |status| status.is_up);
        cable.send(&numbered(0));
        poll_until(&mut interfaces, &mut seen, |status| status.frames == round);
        assert_eq!(seen.count(Quality::InterfaceOutages), round, "{:?}", seen.notes);
        assert!(seen.notes.last().unwrap().starts_with(words), "{:?}", seen.notes);
    }
    assert!(ip("-details link show tap0").contains("promiscuity 1"));
}

#[test]
#[ignore = "needs root and iproute2"]
fn an_outage_between_two_looks_is_seen_and_loses_no_waiting_frame() {
    let (cable, mut interfaces) = tap(&Config::default());
    let long = over_ipv4(17, &udp(1, &[7; 9000]));
    cable.send(&long);
    ip("link set tap0 down");
    ip("link set tap0 up");
    let mut seen = Collected::default();
    interfaces.finish(&mut seen).unwrap();
    assert!(seen.bytes() == [&long]);
    assert_eq!(seen.quality, [(Quality::InterfaceOutages, 1)]);
}

#[test]
#[ignore = "needs root and iproute2"]
fn refusals_say_what_to_do() {
    let refusal =
        |name, options| open(&[name], &Config::default(), options).err().unwrap().to_string();
    let isolated = std::thread::spawn(move || {
        isolate();
        for name in ["eth9", "lo:1", "", "a-name-that-is-too-long"] {
            assert!(refusal(name, SMALL).contains(&format!("no interface named `{name}`")));
        }
        assert!(refusal("lo", RingOptions { ring_bytes: usize::MAX, ..SMALL }).contains("4 GiB"));
        network::drop_privileges();
        refusal("lo", SMALL)
    });
    assert!(isolated.join().unwrap().contains("CAP_NET_RAW"));
}
