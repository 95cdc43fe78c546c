function value = slfvflow_like(value, original)
% VALUE, as a logical if it is on, off, yes or no and the model's ORIGINAL value is a logical.
    if islogical(original) && ischar(value) && any(strcmpi(value, {'on', 'off', 'yes', 'no'}))
        value = any(strcmpi(value, {'on', 'yes'}));
    end
end
