"""The BiLSTM tagger: its batches, network, training and scores."""
