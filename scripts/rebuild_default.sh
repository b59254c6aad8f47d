#!/usr/bin/env bash
# Rebuild the shipped model bundle, and the simulated data that the benchmarks score it on.
# It needs the public data (docs/development.md), the networks extra, 30 GB of disk and three hours on 2 cores.
# A rerun resumes.
set -euo pipefail
cd "$(dirname "$0")/.."
data=${VQA_DATA:-../shared/data}
work=${VQA_WORK:-build/work}

simulate() { vqa simulate --finger-ppg "$data/finger-ppg" "$@"; }
everyone() { simulate "$data/portraits" "$data/portraits-wild" -o "$work/$1" "${@:2}"; }
everyone mixed --clips 2
everyone mixed2 --clips 2 --seed 12
everyone easy --conditions good --clips 1 --duration-s 15 --seed 11
everyone still --conditions no_pulse --clips 1 --duration-s 12 --seed 13
{
  head -n 1 "$work/mixed/manifest.csv"
  for name in mixed mixed2 easy still; do
    tail -n +2 "$work/$name/manifest.csv" | sed "s|^\([^,]*\),|$name/\1,$name/|"
  done
} >"$work/all.csv"

# More recordings of the test people, whom nothing is fitted or calibrated on.
mkdir -p "$work/unseen"
for person in $(awk -F, '$4 == "test" { print $3 }' "$work/mixed/manifest.csv" | sort -u); do
  find "$data/portraits/" "$data/portraits-wild/" -name "$person.jpg" -exec cp -f {} "$work/unseen/" \;
done
simulate "$work/unseen" -o "$work/fresh" --clips 1 --seed 3
simulate "$work/unseen" -o "$work/good" --conditions good --clips 1 --duration-s 15 --seed 1
simulate "$work/unseen" -o "$work/no_pulse" --conditions no_pulse --clips 1 --duration-s 10 --seed 2

credit="Faces: Face Research Lab London Set, DeBruine & Jones 2017, doi:10.6084/m9.figshare.5047666.v5, CC BY 4.0;
  and generated portraits from GitHub faker-js/assets-person-portrait, CC0.
  Beat shapes and rhythms: Welltory PPG dataset, Neshitov et al. 2021, doi:10.3390/s21206798, CC0.
  Some of the dark skin is lighter portraits, darkened."
vqa train "$work/all.csv" -o "$work/bundle" --overwrite --cache "$work/scans" --readers --copies 0.1 --credit "$credit"
python scripts/train_networks.py "$work/networks" "$work/scans" "$work/easy" "$work/mixed" "$work/mixed2"
python scripts/keep_networks.py "$work/networks" "$work/bundle" "$work/mixed" "$work/easy" "$work/scans"
python scripts/calibrate_variants.py "$work/bundle" "$work/mixed" "$work/scans"
cp "$work"/bundle/* vqa/model/default/

# Breathing, HRV and the stopping rule need longer recordings. The test people breathe with the one belt that nothing is fitted or calibrated on.
mkdir -p "$work/calibrating"
for person in $(awk -F, '$4 == "calibrate" { print $3 }' "$work/mixed/manifest.csv" | sort -u); do
  find "$data/portraits/" "$data/portraits-wild/" -name "$person.jpg" -exec cp -f {} "$work/calibrating/" \;
done
some() { # the dataset, its people, which of them, and what else `simulate` takes
  local people
  people=$(LC_ALL=C ls -d "$work/$2"/* | awk "$3")
  simulate $people -o "$work/$1" "${@:4}"
}
fitted=(--belts "$data/breathing/eventrelated.csv" --belts "$data/breathing/resting_8min.csv")
unseen=(--belts "$data/breathing/resting_5min.csv")
some breathing_calibrate_mixed calibrating 1 --clips 1 --duration-s 30 --seed 4 "${fitted[@]}"
some breathing_calibrate_good calibrating 'NR%3==1' --conditions good --clips 1 --duration-s 30 --seed 8 "${fitted[@]}"
some long_calibrate calibrating 1 --clips 1 --duration-s 60 --seed 14 "${fitted[@]}"
some long unseen 1 --clips 1 --duration-s 60 --seed 15 "${unseen[@]}"
some breathing_mixed unseen 'NR%2==0' --clips 2 --duration-s 30 --seed 5 "${unseen[@]}"
some breathing_good unseen 'NR%2==1' --conditions good --clips 1 --duration-s 30 --seed 6 "${unseen[@]}"
some breathing_no_pulse unseen 'NR%3==0' --conditions no_pulse --clips 1 --duration-s 20 --seed 7 "${unseen[@]}"
python scripts/fit_vitals.py readers vqa/model/default "$data"
longer=("$work"/breathing_calibrate_* "$work/long_calibrate")
python scripts/fit_vitals.py calibrate vqa/model/default "$work/scans" "${longer[@]}"
python scripts/fit_stopping.py vqa/model/default "$work/scans" "$work/mixed" "$work/easy" "${longer[@]}"
