//! Calls a server through the real grpcurl, which learns the interface by reflection.

use std::{
    io::Write,
    process::{Command, Stdio},
    thread,
};

use packsketch_proto::Reason;
use serde_json::Value;

/// How to reach a server.
#[derive(Clone)]
pub struct Grpcurl {
    address: String,
    flags: Vec<String>,
}

/// What grpcurl printed.
#[derive(Debug)]
pub struct Reply {
    /// Every message received.
    pub messages: Vec<Value>,
    /// The error with its code and details, if the call failed.
    pub error: Option<String>,
}

impl Grpcurl {
    /// For a server at `host:port`, with grpcurl's own flags such as `-plaintext`.
    pub fn new(address: &str, flags: &[&str]) -> Grpcurl {
        Grpcurl { address: address.to_owned(), flags: flags.iter().map(|&flag| flag.to_owned()).collect() }
    }

    /// Sends `requests` to an RPC of the summary service, or to a full `package.Service/Method`.
    pub fn send(&self, rpc: &str, requests: &[Value]) -> Reply {
        let method = if rpc.contains('/') { rpc.to_owned() } else { format!("packsketch.v1.SummaryService/{rpc}") };
        let mut child = Command::new("grpcurl")
            .args(["-max-time", "60", "-d", "@"])
            .args(&self.flags)
            .args([&self.address, &method])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .expect("grpcurl is on PATH; `make test` installs it");
        let text: String = requests.iter().map(|request| format!("{request}\n")).collect();
        let mut input = child.stdin.take().unwrap();
        // grpcurl stops reading once a call is refused.
        thread::spawn(move || input.write_all(text.as_bytes()).ok());
        let output = child.wait_with_output().unwrap();
        // Versions of grpcurl space the JSON of an error's details differently.
        let error = String::from_utf8_lossy(&output.stderr).replace(r#"": ""#, r#"":""#);
        Reply {
            messages: serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect(),
            error: (!output.status.success()).then_some(error),
        }
    }

    /// The reply to a call that must succeed.
    #[track_caller]
    pub fn call(&self, rpc: &str, request: Value) -> Value {
        let mut reply = self.send(rpc, &[request]);
        assert!(reply.error.is_none(), "{rpc} failed: {}", reply.error.unwrap_or_default());
        reply.messages.remove(0)
    }

    /// Checks that a call is refused for `reason`, with its code, and returns the error's text.
    #[track_caller]
    pub fn refuses(&self, rpc: &str, request: Value, reason: Reason) -> String {
        let shown = format!("{:.300}", request.to_string());
        let error = self.send(rpc, &[request]).error.unwrap_or_else(|| panic!("{rpc} accepted {shown}"));
        let wanted = [format!("Code: {:?}", reason.code()), format!("\"{}\"", reason.as_str())];
        assert!(wanted.iter().all(|text| error.contains(text)), "{rpc} {shown}: wanted {reason:?}, got {error}");
        error
    }
}

/// A 64-bit integer of proto JSON, which is written as a string.
#[track_caller]
pub fn number(value: &Value) -> u64 {
    value.as_str().and_then(|text| text.parse().ok()).unwrap_or_else(|| panic!("{value} is not a 64-bit integer"))
}
