#!/usr/bin/env bash
# Rebuild the shipped model bundle, and the simulated data that the benchmarks score it on.
# It needs the public data (docs/development.md), the networks extra, 30 GB of disk and 90 minutes on 2 cores.
# A rerun resumes.
set -euo pipefail
cd "$(dirname "$0")/.."
data=${VQA_DATA:-../shared/data}
work=${VQA_WORK:-build/work}

simulate() { vqa simulate --finger-ppg "$data/finger-ppg" "$@"; }
simulate "$data/portraits" -o "$work/mixed" --clips 10

# More recordings of the test people, whom nothing is fitted or calibrated on.
mkdir -p "$work/unseen"
for person in $(awk -F, '$4 == "test" { print $3 }' "$work/mixed/manifest.csv" | sort -u); do
  cp -f "$data/portraits/$person.jpg" "$work/unseen/"
done
simulate "$work/unseen" -o "$work/fresh" --clips 15 --seed 3
simulate "$work/unseen" -o "$work/good" --conditions good --clips 3 --duration-s 24 --seed 1
simulate "$work/unseen" -o "$work/no_pulse" --conditions no_pulse --clips 8 --duration-s 10 --seed 2

credit="Faces: Face Research Lab London Set, DeBruine & Jones 2017, doi:10.6084/m9.figshare.5047666.v5, CC BY 4.0.
  Beat shapes and rhythms: Welltory PPG dataset, Neshitov et al. 2021, doi:10.3390/s21206798, CC0.
  The darker skin tones are mostly lighter portraits, darkened."
train() { vqa train "$work/mixed" -o vqa/model/default --overwrite --cache "$work/scans" "$@"; }
train --readers --copies 1 --credit "$credit"
for network in deepphys:1000 tscan:1000 rpnet:1500 st2s:4000; do
  train --network "${network%:*}" --steps "${network#*:}" --model vqa/model/default
done
