//! `EstimateSeries`: an estimate for each bucket, a page at a time. A bucket is solved again only if it has changed.

use std::time::{Duration, Instant};

use packsketch_proto::{convert, v1};
use prost::Message;

use super::{Api, page_size, selection::Selection};
use crate::{
    access::Caller,
    error::{Result, refuse},
    time::Time,
};

const DEFAULT_TIME_LIMIT: Duration = Duration::from_millis(100);
/// A page takes no further bucket after this long.
const PAGE_TIME: Duration = Duration::from_secs(5);

impl Api {
    pub async fn estimate_series(
        &self,
        caller: &Caller,
        request: v1::EstimateSeriesRequest,
    ) -> Result<v1::EstimateSeriesResponse> {
        let selection = self.select(caller, &request.name, &[], request.range.as_ref(), request.allow_stale).await?;
        let (name, entry) = &selection.entries[0];
        let Some(window) = entry.window else { refuse!(NoWindow, "{name:?} has no window, so it has no series") };
        let size = page_size(request.page_size)?;
        let first = match request.page_token.parse() {
            Ok(start) => Time(start),
            Err(_) if request.page_token.is_empty() => Time(i64::MIN),
            Err(_) => refuse!(InvalidRequest, "page_token must be the previous reply's next_page_token"),
        };
        let default_limit = convert::duration_to_wire(DEFAULT_TIME_LIMIT.min(self.limits.max_solve_time));
        let question = v1::EstimateRequest {
            target_gap: request.target_gap,
            time_limit: request.time_limit.or(Some(default_limit)),
            what_if: request.what_if,
            ..Default::default()
        };
        self.check_question(&question)?;
        let stale = selection.stale;
        let mut page = v1::EstimateSeriesResponse { revision: Some(entry.revision), stale, ..Default::default() };
        let began = Instant::now();
        let parts = entry.parts_in(selection.range.as_ref()).map(|(start, part)| (*start, part.revision));
        let parts: Vec<_> = parts.skip_while(|(start, _)| *start < first).take(size + 1).collect();
        for (start, revision) in parts {
            if page.points.len() == size || (!page.points.is_empty() && began.elapsed() > PAGE_TIME) {
                page.next_page_token = start.0.to_string();
                break;
            }
            let end = start.plus(window.bucket);
            // Shorter than the key of any selection, so never equal to one.
            let key = [&question.encode_length_delimited_to_vec()[..], &revision.to_le_bytes(), &start.0.to_le_bytes()];
            let bucket = Selection { range: Some(start..end), ..selection.clone() };
            let estimate = self.estimate_of(key.concat(), bucket, &question).await?;
            page.points.push(v1::SeriesPoint {
                start: Some(start.to_wire()),
                end: Some(end.to_wire()),
                estimate: Some(v1::EstimateResponse { revision: Some(revision), ..estimate }),
            });
        }
        Ok(page)
    }
}
