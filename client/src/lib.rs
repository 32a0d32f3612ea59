//! A client for packsketch servers.
//!
//! [`Client`] makes the calls, and repeats those that are safe to repeat. [`Writer`] is for services: it takes items
//! without waiting for the network and delivers each once. Without default features this crate needs no C++.
//!
//! ```no_run
//! use packsketch_client::{Client, v1};
//!
//! # async fn run() -> Result<(), packsketch_client::Error> {
//! let client = Client::connect("127.0.0.1:50051").await?;
//! client.add(v1::AddRequest { name: "disks".into(), values: vec![40.0, 250.0], ..Default::default() }).await?;
//! let answer = client.estimate(v1::EstimateRequest { name: "disks".into(), ..Default::default() }).await?;
//! println!("{:?}", answer.bounds);
//! # Ok(()) }
//! ```

mod backoff;
mod client;
mod connect;
mod error;
mod writer;

pub use client::Client;
pub use connect::ClientBuilder;
pub use error::Error;
pub use packsketch::{Dimension, Problem, Sketch, Spec};
pub use packsketch_proto::{Reason, convert, v1};
pub use writer::{Unsent, Writer, WriterOptions, WriterStatus};
