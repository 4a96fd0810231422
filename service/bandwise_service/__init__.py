"""The Bandwise service and its commands. Programs use it through `bandwise_service.client`."""
