"""The methods that weigh cells by the areas they share: conservative, majority and their like."""
