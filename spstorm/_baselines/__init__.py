"""These are the methods that the paper compares with: PStorm, SAGA, ProxSVRG and RDA."""
