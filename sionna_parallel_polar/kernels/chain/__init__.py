"""The compiled link around the decoders, from payload to error count. Internal."""
