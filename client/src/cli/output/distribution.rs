//! A distribution of sizes, for people.

use packsketch::Dimension;
use packsketch_client::v1;

use super::estimate::caveats;
use super::table::{bar, titled};
use super::units;
use crate::text::plural;

pub fn report(reply: &v1::DistributionResponse, dimensions: &[Dimension]) -> String {
    let name = reply.dimension.as_str();
    let capacity = dimensions.iter().find(|dimension| dimension.name == name).map_or(1.0, |found| found.capacity);
    let mut text = format!("{}\n{}", plural(reply.items(), "item"), caveats(0, 0, reply.confidence));
    let mut section = |alignment: &str, titles: &[&str], rows: Vec<Vec<String>>| {
        if !rows.is_empty() {
            text += &format!("\n{}", titled(alignment, titles, rows));
        }
    };

    let quantile = |row: &v1::Quantile| vec![units::percent(row.quantile()), units::size_interval(row.size, capacity)];
    section(">>", &["quantile", name], reply.quantiles.iter().map(quantile).collect());

    let rank = |row: &v1::Rank| vec![units::size(row.size(), capacity), units::count_interval(row.count)];
    section(">>", &[&format!("{name} up to"), "items"], reply.ranks.iter().map(rank).collect());

    let most = |bucket: &v1::HistogramBucket| bucket.count.unwrap_or_default().upper();
    let peak = reply.histogram.iter().map(most).fold(1, u64::max);
    let bucket = |row: &v1::HistogramBucket| {
        let (from, to) = (units::size(row.from(), capacity), units::size(row.to(), capacity));
        vec![from, to, bar(most(row) as f64 / peak as f64), units::count_interval(row.count)]
    };
    section(">><>", &[&format!("{name} from"), "up to", "", "items"], reply.histogram.iter().map(bucket).collect());

    let shape = |row: &v1::Shape| vec![units::shape(&row.sizes, dimensions), units::count_interval(row.count)];
    let commonest = format!("commonest {}", units::shape_key(dimensions));
    section("<>", &[&commonest, "items"], reply.shapes.iter().map(shape).collect());
    text
}
