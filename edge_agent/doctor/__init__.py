"""The checks behind `capwatch doctor`. Each yields findings, and changes nothing."""
