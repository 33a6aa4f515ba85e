"""The routes: thin, with the work in `service.pricing`."""
