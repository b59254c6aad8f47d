"""Videos with a known pulse, made from portraits. Internal; `vqa simulate` is the way in."""
