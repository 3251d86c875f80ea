"""The demo and its simulated grid."""
