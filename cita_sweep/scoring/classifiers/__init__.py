"""Each classifier implements `scoring.validation.Classifier`."""
