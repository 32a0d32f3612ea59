//! What a summary accepts and refuses.

use rand::SeedableRng;
use rand::seq::SliceRandom;

use super::*;
use crate::ErrorKind;

fn remove(summary: &mut Summary, items: &[Item]) -> Result<(), ErrorKind> {
    let (values, counts): (Vec<Vec<f64>>, Vec<u64>) = items.iter().cloned().unzip();
    summary.remove(&Batch::new(values[0].len(), &values.concat(), &counts).unwrap()).map_err(|error| error.kind())
}

#[test]
fn bad_batches_name_their_cause() {
    type Case = (usize, &'static [f64], &'static [u64], ErrorKind, &'static str);
    let cases: [Case; 7] = [
        (2, &[1.0, 2.0, 3.0, f64::NAN], &[], ErrorKind::InvalidQuantity, "row 2, value 2"),
        (1, &[f64::INFINITY], &[], ErrorKind::InvalidQuantity, "finite"),
        (1, &[5.0, -1.0], &[], ErrorKind::InvalidQuantity, "negative"),
        (1, &[1e-40], &[], ErrorKind::InvalidQuantity, "smaller unit"),
        (2, &[1.0, 2.0, 3.0], &[], ErrorKind::InvalidBatch, "whole rows"),
        (1, &[1.0, 2.0], &[1], ErrorKind::InvalidBatch, "one count per row"),
        (1, &[1.0, 2.0], &[u64::MAX, 2], ErrorKind::CountOverflow, "at most"),
    ];
    for (dimensions, values, counts, kind, cause) in cases {
        let error = Batch::new(dimensions, values, counts).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn bad_specs_name_their_cause() {
    let twice = vec![Dimension::new("cpu", 1.0); 2];
    let cases = [
        (packing(&[0.0]), "above 0"),
        (packing(&[f64::NAN]), "finite"),
        (spec(Problem::BinPacking, &[1.0, 1.0]), "one dimension"),
        (packing(&[1.0; 65]), "1 to 64"),
        (Spec::new(Problem::VectorBinPacking, twice), "twice"),
        (Spec::new(Problem::BinPacking, vec![Dimension::new("a\n", 1.0)]), "control"),
        (with(packing(&[1.0]), Sketch::Tree, f64::NAN), "epsilon"),
        (with(packing(&[1.0]), Sketch::Rounded, 0.1), "does not serve"),
        (Spec { removable: true, ..with(packing(&[1.0]), Sketch::Gk, 0.1) }, "removable"),
        (Spec { machines: Some(2), ..packing(&[1.0]) }, "scheduling"),
        (Spec { seed: 1, ..packing(&[1.0]) }, "only KLL"),
        (Spec { max_bytes: Some(100), ..packing(&[1.0]) }, "max_bytes"),
        (scheduling(1, 0), "machines"),
        (Spec { speeds: vec![1.0], ..scheduling(1, 2) }, "one speed per machine"),
        (Spec { proved_threshold: true, ..scheduling(3, 100) }, "raise epsilon"),
    ];
    for (spec, cause) in cases {
        let error = spec.resolved().unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidSpec && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn default_budgets_are_the_documented_ones() {
    let kib = |spec: Spec| spec.resolved().unwrap().max_bytes.unwrap() / 1024;
    assert_eq!(
        [packing(&[1.0]), scheduling(1, 9), packing(&[1.0; 3]), scheduling(4, 50)].map(kib),
        [128, 128, 512, 512]
    );
    let scalars = [Sketch::Gk, Sketch::GkSimple, Sketch::Kll].map(|sketch| kib(with(packing(&[1.0]), sketch, 0.01)));
    assert_eq!((scalars, kib(scheduling(4, 1_000_000))), ([256, 3200, 1513], 2048));
    for epsilon in [0.001, 0.01, 1.0] {
        for spec in every_sketch(1.0, epsilon) {
            assert_eq!(spec.resolved().unwrap().resolved(), spec.resolved());
        }
    }
}

#[test]
fn a_refused_change_leaves_the_summary_as_it_was() {
    let mut summary = summarise(&packing(&[10.0]), &[(vec![3.0], i64::MAX as u64 - 1)]);
    let (before, copy) = (summary.encode(), summary.clone());
    let refusals = [
        (summary.add(&Batch::new(1, &[1.0, 2.0], &[]).unwrap()), ErrorKind::CountOverflow),
        (summary.add(&Batch::new(2, &[1.0, 2.0], &[]).unwrap()), ErrorKind::InvalidBatch),
        (summary.remove(&Batch::new(1, &[3.0], &[]).unwrap()), ErrorKind::NotRemovable),
        (summary.merge(&copy), ErrorKind::CountOverflow),
        (summary.merge(&Summary::new(&packing(&[11.0])).unwrap()), ErrorKind::SpecMismatch),
        (summary.merge(&Summary::new(&with(packing(&[10.0]), Sketch::Gk, 0.01)).unwrap()), ErrorKind::SpecMismatch),
    ];
    refusals.into_iter().for_each(|(result, kind)| assert_eq!(result.unwrap_err().kind(), kind));
    assert_eq!(summary.encode(), before);
}

#[test]
fn every_sketch_is_exact_up_to_2048_shapes_however_small() {
    for spec in every_sketch(1e9, 0.01) {
        let shape = |at: u32| (vec![f64::from(at); spec.dimensions.len()], 1_000_000);
        let mut summary = summarise(&spec, &(0..2048).chain(0..2048).map(shape).collect::<Vec<_>>());
        add(&mut summary, &[(vec![-0.0; spec.dimensions.len()], 1), (shape(5000).0, 0)]);
        assert!(summary.is_exact() && summary.bracket().len() == 2048);
        add(&mut summary, &[shape(2048)]);
        assert!(!summary.is_exact());
    }
}

#[test]
fn a_small_summary_is_small_in_memory() {
    let summary = summarise(&packing(&[1.0; 3]), &(0..16).map(|at| (vec![f64::from(at); 3], 1)).collect::<Vec<_>>());
    assert!(summary.memory_bytes() < 2048 && summary.encoded_len() < 128);
}

#[test]
fn an_exact_summary_removes_only_what_it_holds() {
    let spec = Spec { removable: true, ..packing(&[10.0, 10.0]) };
    let mut summary = summarise(&spec, &[(vec![1.0, 2.0], 3), (vec![4.0, 4.0], 1), (vec![11.0, 1.0], 1)]);
    let before = summary.encode();
    assert_eq!(remove(&mut summary, &[(vec![4.0, 4.0], 1), (vec![2.0, 1.0], 1)]), Err(ErrorKind::NotPresent));
    assert_eq!(remove(&mut summary, &[(vec![1.0, 2.0], 2), (vec![1.0, 2.0], 2)]), Err(ErrorKind::NotPresent));
    assert_eq!(summary.encode(), before);
    remove(&mut summary, &[(vec![4.0, 4.0], 1), (vec![1.0, 2.0], 1), (vec![11.0, 1.0], 1)]).unwrap();
    assert_eq!(summary.encode(), summarise(&spec, &[(vec![1.0, 2.0], 2)]).encode());
}

#[test]
fn a_compressed_summary_encloses_what_is_left_after_removals() {
    for seed in 0..12 {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let spec = [packing(&[1e9; 2]), packing(&[1e9]), scheduling(1, 4)][seed as usize % 3].clone();
        let mut live = stream(rng, 12_000, spec.dimensions.len(), 1e9);
        let mut summary = summarise_in_parts(&frugal(Spec { removable: true, ..spec.clone() }), &live, rng);
        let before = summary.encode();
        assert_eq!(
            remove(&mut summary, &[live[0].clone(), (vec![1e13; spec.dimensions.len()], 1)]),
            Err(ErrorKind::NotPresent)
        );
        assert_eq!(summary.encode(), before);
        live.shuffle(rng);
        while !live.is_empty() {
            remove(&mut summary, &live.split_off(live.len() - 3000)).unwrap();
            let copy = Summary::decode(&summary.encode()).unwrap();
            assert_eq!(copy.unplaceable(), summary.unplaceable());
            let (bracket, sizes) = (copy.bracket(), live.iter().map(|item| (item.0[0], item.1)));
            assert!(dominates(bracket.groups().map(|group| (group.high[0], group.count)), sizes.clone()));
            assert!(dominates(sizes.clone(), bracket.groups().map(|group| (group.low[0], group.count))));
            assert_eq!(summary.items(), sizes.map(|item| item.1).sum());
        }
        assert!(summary.is_exact());
    }
}
