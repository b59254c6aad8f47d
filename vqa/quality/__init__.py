"""Whether a video is fit for rPPG: features, WS_QM and ML_QM, and what to change."""
