//! Loopback ports that stay free while their server restarts.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::ops::Range;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use socket2::{Domain, Socket, Type};

/// Below the ports that Linux gives to outgoing connections, even with a cluster bus's 10,000 added.
const PORTS: Range<u16> = 12_000..22_000;
const CLUSTER_BUS_OFFSET: u16 = 10_000;

/// A port, and its cluster bus port, that no other test in any process takes until this is dropped.
pub struct Port {
    number: u16,
    _claim: UnixDatagram,
}

impl Port {
    pub fn reserve() -> Self {
        std::iter::repeat_with(|| fastrand::u16(PORTS))
            .take(1000)
            .find_map(Self::claim)
            .expect("a free port")
    }

    fn claim(number: u16) -> Option<Self> {
        // An abstract socket's name is a machine-wide lock that dies with its process.
        let name = SocketAddr::from_abstract_name(format!("ebb-test-port-{number}")).ok()?;
        let _claim = UnixDatagram::bind_addr(&name).ok()?;
        (is_free(number) && is_free(number + CLUSTER_BUS_OFFSET)).then_some(Self { number, _claim })
    }

    pub fn number(&self) -> u16 {
        self.number
    }
}

/// Binds and does not listen. A process that another test is starting holds a copy of the socket
/// until it execs, and a listening one would keep the server from binding.
fn is_free(port: u16) -> bool {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.set_reuse_address(true).unwrap();
    let address = SocketAddrV4::new(Ipv4Addr::LOCALHOST, port);
    socket.bind(&address.into()).is_ok()
}
