//! The one port: connections, the guard in front of every route, and the gRPC services.

mod grpc;
mod guard;
mod listener;

use std::{convert::Infallible, sync::Arc};

use self::guard::Guard;
use axum::{Router, body::Body, extract::Request, http::header, response::Response};
use futures_util::{FutureExt, TryFutureExt};
use tower::{
    Layer, Service, ServiceExt, service_fn,
    util::{BoxCloneService, option_layer},
};

pub use listener::{Tls, serve};
use packsketch_proto::{
    FILE_DESCRIPTOR_SET,
    v1::summary_service_server::{SERVICE_NAME, SummaryServiceServer},
};
use tonic::service::Routes;
use tonic_health::{
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};

use crate::{
    access::Access,
    api::Api,
    config::Config,
    http::{self, Browsers},
    metrics::Exporter,
};

/// Answers every request to the port.
pub type Port = BoxCloneService<Request<tonic::body::Body>, Response, Infallible>;

struct Routing {
    guard: Guard,
    summaries: SummaryServiceServer<grpc::Service>,
    router: Router,
}

impl Routing {
    /// Plain gRPC calls on summaries skip the router and the gRPC-Web layer, whose cost shows in a small `Add`.
    fn route(&self, request: Request) -> impl Future<Output = Response> + use<> {
        let is_plain = request.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == "application/grpc");
        let service = request.uri().path().split('/').nth(1);
        let reply = match is_plain && service == Some(SERVICE_NAME) {
            // The generated service is always ready.
            true => self.summaries.clone().call(request).map_ok(|response| response.map(Body::new)).left_future(),
            false => Box::pin(self.router.clone().oneshot(request)).right_future(),
        };
        reply.map(|Ok(response)| response)
    }
}

/// Every route of the port, behind the guard.
pub fn routes(
    api: Arc<Api>,
    exporter: Arc<Exporter>,
    access: Access,
    health: HealthReporter,
    config: &Config,
) -> anyhow::Result<Port> {
    let limits = &config.limits;
    // With `google.rpc`, grpcurl can print the details of errors.
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .include_reflection_service(false)
            .register_encoded_file_descriptor_set(FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
    };
    let summaries =
        SummaryServiceServer::new(grpc::Service(api.clone())).max_decoding_message_size(limits.max_message_bytes);
    let router = Routes::new(summaries.clone())
        .add_service(
            HealthServer::new(HealthService::from_health_reporter(health.clone())).max_decoding_message_size(1024),
        )
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .into_axum_router();
    let router = http::beside(router, api, exporter, health, limits).with_state(());
    let browsers = Browsers::new(config);
    let cors = option_layer(browsers.cors());
    let routing = Arc::new(Routing { guard: Guard::new(access, browsers, limits.max_calls), summaries, router });
    Ok(BoxCloneService::new(cors.layer(service_fn(move |request: Request<tonic::body::Body>| {
        routing.guard.pass(request.map(Body::new), &|request| routing.route(request)).map(Ok)
    }))))
}
