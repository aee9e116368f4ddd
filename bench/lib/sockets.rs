//! WebSocket load on loopback, for one second. Usage: sockets <port> <echo|publish> <connections>
//! <server's pid>
//!
//! With `echo`, each connection sends a message of 100 bytes, and waits for it. With `publish`, one
//! more connection sends it, and each of the others waits for it. The server's time for the
//! handshakes is left out.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

const TEXT: [u8; 100] = [b'a'; 100];

fn connect(port: u16, path: &str) -> TcpStream {
    let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket.set_nodelay(true).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    let fields = "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13";
    let head = format!("GET /{path} HTTP/1.1\r\nHost: a\r\n{fields}\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n");
    socket.write_all(head.as_bytes()).unwrap();
    let mut reply = [0; 1024];
    let length = socket.read(&mut reply).unwrap();
    assert!(reply.starts_with(b"HTTP/1.1 101") && reply[..length].ends_with(b"\r\n\r\n"));
    socket
}

/// The nanoseconds that a process has spent on a CPU.
fn cpu(pid: &str) -> u64 {
    let of_thread = |thread: std::fs::DirEntry| {
        let text = std::fs::read_to_string(thread.path().join("schedstat")).unwrap();
        text.split(' ').next().unwrap().parse::<u64>().unwrap()
    };
    std::fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten().map(of_thread).sum()
}

fn main() {
    let args: Vec<_> = std::env::args().collect();
    let (port, mode, count, pid) = (args[1].parse().unwrap(), &args[2], args[3].parse().unwrap(), &args[4]);
    let mut sockets: Vec<_> = (0..count).map(|_| connect(port, mode)).collect();
    let mut sender = (mode == "publish").then(|| connect(port, mode));
    let frame = [&[0x81, 0x80 | 100, 1, 1, 1, 1][..], &TEXT.map(|byte| byte ^ 1)].concat();
    let (start, before, mut messages) = (Instant::now(), cpu(pid), 0);
    while start.elapsed() < Duration::from_secs(1) {
        for socket in sender.as_mut().map_or(&mut sockets[..], std::slice::from_mut) {
            socket.write_all(&frame).unwrap();
            messages += 1;
        }
        for socket in &mut sockets {
            let mut received = [0; 102];
            socket.read_exact(&mut received).unwrap();
            assert_eq!((&received[..2], &received[2..]), (&[0x81, 100][..], &TEXT[..]));
        }
    }
    println!("{{\"requests\":{messages},\"cpuNs\":{}}}", cpu(pid) - before);
}
