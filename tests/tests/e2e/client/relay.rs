//! A TCP relay in front of a test's server, to break connections at chosen moments.

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
};

pub struct Relay {
    pub address: String,
    muted: Arc<AtomicBool>,
    clients: Arc<Mutex<Vec<TcpStream>>>,
}

impl Relay {
    /// Each connection is cut once its client has sent `budget` bytes.
    pub fn start(server: &str, budget: u64) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let relay = Relay { address, muted: Arc::default(), clients: Arc::default() };
        let (server, muted, clients) = (server.to_owned(), relay.muted.clone(), relay.clients.clone());
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = TcpStream::connect(&server).unwrap();
                let [client_copy, server_copy] = [&client, &server].map(|stream| stream.try_clone().unwrap());
                clients.lock().unwrap().push(client.try_clone().unwrap());
                let muted = muted.clone();
                thread::spawn(move || pump(client, server, budget, &AtomicBool::new(false)));
                thread::spawn(move || pump(server_copy, client_copy, u64::MAX, &muted));
            }
        });
        relay
    }

    /// From now on, requests arrive and their replies are lost.
    pub fn lose_replies(&self) {
        self.muted.store(true, SeqCst);
    }

    /// Cuts the present connections. New ones work.
    pub fn reset(&self) {
        let mut clients = self.clients.lock().unwrap();
        for client in clients.drain(..) {
            client.shutdown(Shutdown::Both).ok();
        }
        self.muted.store(false, SeqCst);
    }
}

fn pump(from: TcpStream, mut to: TcpStream, budget: u64, muted: &AtomicBool) {
    let (mut limited, mut buffer) = ((&from).take(budget), [0; 16384]);
    to.set_nodelay(true).ok();
    while let Ok(read @ 1..) = limited.read(&mut buffer) {
        if !muted.load(SeqCst) && to.write_all(&buffer[..read]).is_err() {
            break;
        }
    }
    from.shutdown(Shutdown::Both).ok();
    to.shutdown(Shutdown::Both).ok();
}
