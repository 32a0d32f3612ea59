//! The one port: connections, the guard in front of every route, and the gRPC services.

mod grpc;
mod guard;
mod listener;

use std::sync::Arc;

pub use listener::{Tls, serve};
use packsketch_proto::{FILE_DESCRIPTOR_SET, v1::summary_service_server::SummaryServiceServer};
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

/// Every route of the port. Whatever is added before the guard is covered by it.
pub fn routes(
    api: Arc<Api>,
    exporter: Arc<Exporter>,
    access: Access,
    health: HealthReporter,
    config: &Config,
) -> anyhow::Result<axum::Router> {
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
    let router = Routes::new(summaries)
        .add_service(
            HealthServer::new(HealthService::from_health_reporter(health.clone())).max_decoding_message_size(1024),
        )
        .add_service(reflection().build_v1()?)
        .add_service(reflection().build_v1alpha()?)
        .into_axum_router();
    let router = http::beside(router, api, exporter, health, limits);
    Ok(guard::around(router, access, Browsers::new(config), limits.max_calls))
}
