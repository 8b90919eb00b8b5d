"""The gRPC service, its referee, the results database and the web page."""
