//! A network namespace for one test's thread, with no way out, and a sender of raw frames in it.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::process::Command;

use crate::capture::ring::filter;
use crate::capture::ring::socket::PacketSocket;

/// Moves this thread, and the programs that it starts, to a new namespace.
pub(super) fn isolate() {
    // SAFETY: the call takes no pointer.
    assert_eq!(unsafe { libc::unshare(libc::CLONE_NEWNET) }, 0, "this test needs root");
    // Otherwise the kernel greets each new link with packets of its own.
    std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1").unwrap();
    ip("link set lo up");
}

/// Makes this thread alone an ordinary user's.
pub(super) fn drop_privileges() {
    const NOBODY: libc::uid_t = 65534;
    // SAFETY: the call takes no pointer. Unlike libc's wrapper, it leaves other threads alone.
    assert_eq!(unsafe { libc::syscall(libc::SYS_setresuid, NOBODY, NOBODY, NOBODY) }, 0);
}

pub(super) fn ip(arguments: &str) -> String {
    let output = Command::new("ip").args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success(), "ip {arguments}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The far end of a veth pair.
pub(super) struct Cable(PacketSocket);

impl Cable {
    /// Makes the interface `name`, and `name-far`.
    pub fn to(name: &str) -> Self {
        ip(&format!("link add {name} mtu 65535 type veth peer name {name}-far mtu 65535"));
        ip(&format!("link set {name} up"));
        ip(&format!("link set {name}-far up"));
        let socket = PacketSocket::new().unwrap();
        socket.attach_filter(&[filter::DROP]).unwrap();
        // Sends straight to the driver, which is ready before the link's queue is.
        socket.set(libc::SOL_PACKET, libc::PACKET_QDISC_BYPASS, &1).unwrap();
        socket.bind(socket.device(&format!("{name}-far")).unwrap().index).unwrap();
        Self(socket)
    }

    pub fn send(&self, frame: &[u8]) {
        // An outage that this end saw would fail the write.
        self.0.take_error().unwrap();
        File::from(self.0.as_fd().try_clone_to_owned().unwrap()).write_all(frame).unwrap();
    }
}
