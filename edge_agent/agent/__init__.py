"""The running agent: the loop that joins a source, the pipeline, the store and the outputs."""
