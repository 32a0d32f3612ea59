//! A plain tonic server that decodes the same messages as `packsketchd`, with the same HTTP/2 settings, and drops them.

use std::{
    env,
    io::{BufRead, BufReader},
    net::Ipv4Addr,
    process::{Child, Command, Stdio},
};

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use packsketch_proto::v1;
use tonic::{
    Request, Response, Status, Streaming,
    transport::{Server, server::TcpIncoming},
};

use self::generated::summary_service_server::{SummaryService, SummaryServiceServer};

mod generated {
    include!(concat!(env!("OUT_DIR"), "/packsketch.v1.SummaryService.rs"));
}

/// The sink as a process of its own, which ends when this is dropped.
pub struct Sink {
    process: Child,
    pub url: String,
}

impl Sink {
    pub fn start() -> Sink {
        let mut command = Command::new(env::current_exe().unwrap());
        let mut process = command.arg("sink").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let url = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Sink { process, url }
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

/// Serves until standard input closes.
pub async fn serve() {
    let incoming = TcpIncoming::bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap().with_nodelay(Some(true));
    println!("http://{}", incoming.local_addr().unwrap());
    let server = Server::builder()
        .initial_stream_window_size(2 << 20)
        .initial_connection_window_size(16 << 20)
        .max_frame_size(1 << 18)
        .serve_with_incoming(SummaryServiceServer::new(Dropper), incoming);
    tokio::spawn(server);
    tokio::task::spawn_blocking(|| std::io::stdin().lines().count()).await.unwrap();
}

struct Dropper;

type Reply<T> = Result<Response<T>, Status>;

fn acknowledge(request: v1::AddRequest) -> v1::AddResponse {
    v1::AddResponse { revision: Some(1), duplicate: false, sequence: std::hint::black_box(request).sequence }
}

#[tonic::async_trait]
impl SummaryService for Dropper {
    type IngestStream = BoxStream<'static, Result<v1::AddResponse, Status>>;

    async fn add(&self, request: Request<v1::AddRequest>) -> Reply<v1::AddResponse> {
        Ok(Response::new(acknowledge(request.into_inner())))
    }

    async fn ingest(&self, request: Request<Streaming<v1::AddRequest>>) -> Reply<Self::IngestStream> {
        Ok(Response::new(request.into_inner().map_ok(acknowledge).boxed()))
    }
}
