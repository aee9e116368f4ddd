//! Usage: paced <port> <requests per second> <request> <end of the reply>
//!
//! Sends evenly spaced requests for one second, over a few connections in turn, and prints their
//! latency as JSON. It never sleeps, so no wake-up of its own is measured. A request that is sent
//! late counts from the time when it was due.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

const CONNECTIONS: usize = 8;
const PATIENCE: Duration = Duration::from_secs(10);

fn exchange(mut socket: &TcpStream, request: &str, end: &str, due: Instant) {
    let (mut reply, mut length) = ([0; 4096], 0);
    socket.write_all(request.as_bytes()).expect("the request is sent");
    while !reply[..length].ends_with(end.as_bytes()) {
        match socket.read(&mut reply[length..]) {
            Ok(count) if count > 0 => length += count,
            Err(error) if error.kind() == ErrorKind::WouldBlock && due.elapsed() < PATIENCE => {}
            other => panic!("no whole reply: {other:?}"),
        }
    }
}

fn main() {
    let args: Vec<String> = std::env::args().collect();
    let [_, port, rate, request, end] = &args[..] else { panic!("four arguments are needed") };
    let rate: u32 = rate.parse().expect("a rate");
    let sockets: [TcpStream; CONNECTIONS] = std::array::from_fn(|_| {
        let socket = TcpStream::connect(format!("127.0.0.1:{port}")).expect("the server listens");
        socket.set_nodelay(true).and_then(|()| socket.set_nonblocking(true)).expect("the socket is set up");
        exchange(&socket, request, end, Instant::now());
        socket
    });
    let start = Instant::now();
    let measure = |(index, socket)| {
        let due = start + Duration::from_secs(1) * index / rate;
        while Instant::now() < due {}
        exchange(socket, request, end, due);
        due.elapsed().as_secs_f64() * 1e6
    };
    let mut micros: Vec<f64> = (0..rate).zip(sockets.iter().cycle()).map(measure).collect();
    micros.sort_by(f64::total_cmp);
    let percentile = |share: usize| micros[micros.len() * share / 100];
    println!(r#"{{"requests":{},"p50":{},"p99":{}}}"#, micros.len() + CONNECTIONS, percentile(50), percentile(99));
}
