"""The covers plugin: finds and checks embedded pictures and folder images."""
