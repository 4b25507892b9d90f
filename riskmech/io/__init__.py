"""Files in and out: past bids, instances that people write, and saved objects.

A reader refuses what is ambiguous, and its error names the file and the place in it. A writer
replaces a file in one step, so a failure leaves the earlier file whole.

Read `files` (bytes, limits and errors) and `documents` (JSON and TOML) first. Then:

- saved objects: `storage`;
- instances that people write: `instances`;
- bids: `cells` (and the amounts in them), `workbooks` and `sheets` (rows of cells), `layout` (the
  header), `totals`, `columns`, and `bids`, which makes the distribution.
"""
