"""What a life is, how it ends, and how lives are aligned and summed. It knows no stage."""
