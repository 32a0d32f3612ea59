//! A connection to a server, and the writer.

use std::time::Duration;

use numpy::PyReadonlyArray1;
use packsketch_client::{WriterOptions, convert, v1};
use pyo3::prelude::*;

use crate::errors::{failed, from_json, invalid, to_json};
use crate::process::{Unforked, runtime, wait};

fn seconds(name: &str, value: f64) -> PyResult<Duration> {
    Duration::try_from_secs_f64(value).map_err(|_| invalid(format!("{name} is {value}; give seconds, 0 or more")))
}

#[pyclass(frozen, module = "packsketch._native")]
pub struct Client {
    client: Unforked<packsketch_client::Client>,
}

#[pymethods]
impl Client {
    #[new]
    fn new(
        py: Python,
        address: String,
        token: Option<String>,
        tls_ca: Option<Vec<u8>>,
        tls_identity: Option<(Vec<u8>, Vec<u8>)>,
        tls_server_name: Option<String>,
        retry_for: f64,
    ) -> PyResult<Self> {
        let mut builder = packsketch_client::Client::builder(address).retry_for(seconds("retry_for", retry_for)?);
        if let Some(token) = token {
            builder = builder.token(token);
        }
        if let Some(certificates) = tls_ca {
            builder = builder.tls_ca(certificates);
        }
        if let Some((certificates, key)) = tls_identity {
            builder = builder.tls_identity(certificates, key);
        }
        if let Some(name) = tls_server_name {
            builder = builder.tls_server_name(name);
        }
        let _context = runtime(py)?.enter();
        Ok(Client { client: Unforked::new(builder.connect_lazy().map_err(failed)?) })
    }

    fn call(&self, py: Python, rpc: &str, request: &str) -> PyResult<String> {
        let client = self.client.get()?;
        macro_rules! calls {
            ($($rpc:literal => $method:ident,)*) => {
                match rpc {
                    $($rpc => to_json(&wait(py, client.$method(from_json(request)?))?.map_err(failed)?),)*
                    "GetSummary" => {
                        let request: v1::GetSummaryRequest = from_json(request)?;
                        to_json(&wait(py, client.get(&request.name))?.map_err(failed)?)
                    }
                    _ => Err(invalid(format!("there is no call {rpc:?}; use GetSummary or one of {:?}", [$($rpc),*]))),
                }
            };
        }
        calls! {
            "CreateSummary" => create_with,
            "UpdateSummary" => update,
            "ListSummaries" => list,
            "DeleteSummary" => delete,
            "Add" => add,
            "Merge" => merge,
            "ExportSummary" => export,
            "SetSnapshot" => set_snapshot,
            "ListSources" => sources,
            "DropSource" => drop_source,
            "Estimate" => estimate,
            "EstimateSeries" => series,
            "Distribution" => distribution,
            "Recommend" => recommend,
            "Fit" => fit,
            "Trend" => trend,
        }
    }

    fn writer(&self, py: Python, name: &str, spec: &str, flush_interval: f64) -> PyResult<Writer> {
        let spec = convert::spec_from_wire(&from_json(spec)?).map_err(invalid)?;
        let mut options = WriterOptions::default();
        options.flush_interval = seconds("flush_interval", flush_interval)?;
        let _context = runtime(py)?.enter();
        let writer = packsketch_client::Writer::start(self.client.get()?, name, &spec, options).map_err(failed)?;
        Ok(Writer { writer: Unforked::new(writer) })
    }
}

#[pyclass(frozen, module = "packsketch._native")]
pub struct Writer {
    writer: Unforked<packsketch_client::Writer>,
}

/// The items that were not delivered, the `Merge` requests that hold them, and the latest failure.
type Unsent = (u64, String, Option<String>);

#[pymethods]
impl Writer {
    fn add(&self, values: PyReadonlyArray1<f64>, counts: PyReadonlyArray1<u64>) -> PyResult<()> {
        let (py, writer, values, counts) = (values.py(), self.writer.get()?, values.as_slice()?, counts.as_slice()?);
        py.detach(|| writer.record_batch(values, counts)).map_err(failed)
    }

    fn flush(&self, py: Python) -> PyResult<()> {
        wait(py, self.writer.get()?.flush())?.map_err(failed)
    }

    /// The fields of `WriterStatus`, in order.
    fn status(&self, py: Python) -> PyResult<(u64, u64, u64, usize, Option<String>)> {
        let writer = self.writer.get()?;
        let status = py.detach(|| writer.status());
        let last_error = status.last_error.map(|error| error.to_string());
        Ok((status.delivered, status.waiting, status.maybe_doubled, status.memory_bytes, last_error))
    }

    fn close(&self, py: Python, timeout: f64) -> PyResult<Option<Unsent>> {
        let Err(unsent) = wait(py, self.writer.get()?.clone().close(seconds("timeout", timeout)?))? else {
            return Ok(None);
        };
        Ok(Some((unsent.items, to_json(&unsent.writes)?, unsent.cause.map(|cause| cause.to_string()))))
    }
}
