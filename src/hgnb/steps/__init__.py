"""The steps of an analysis. Each is a public function on an AnnData."""
